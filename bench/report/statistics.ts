/** A median and its quartiles. Unlike the extremes, these do not drift apart as rounds are added. */
export interface Spread {
  median: number;
  low: number;
  high: number;
}

const ascending = (values: number[]) => values.toSorted((a, b) => a - b);

export function median(values: number[]): number {
  const sorted = ascending(values);
  const middle = (sorted.length - 1) / 2;
  return ((sorted[Math.floor(middle)] ?? NaN) + (sorted[Math.ceil(middle)] ?? NaN)) / 2;
}

/** By nearest rank, so it is always a value that was measured. */
export function percentile(values: number[], fraction: number): number {
  return ascending(values)[Math.ceil(fraction * values.length) - 1] ?? NaN;
}

export function spreadOf(values: number[]): Spread {
  return { median: median(values), low: percentile(values, 0.25), high: percentile(values, 0.75) };
}
