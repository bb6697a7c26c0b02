import type { Spread } from './statistics';

/** About three significant digits. */
export function number(value: number): string {
  const decimals = value >= 100 ? 0 : value >= 10 ? 1 : 2;
  return value.toLocaleString('en', { maximumFractionDigits: decimals });
}

export const times = (ratio: number) => `${ratio.toFixed(ratio >= 10 ? 1 : 2)}×`;

export function spread({ median, low, high }: Spread): string {
  return low === high ? times(median) : `${times(median)} (${number(low)}–${number(high)})`;
}
