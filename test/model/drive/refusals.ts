import { DUPLICATE_KEY } from '../oracle/write';

export class Veto extends Error {}

/** The writes that a call's error reports as refused: by index, the kinds of error. */
export function refusalsIn(error: any): Record<number, string[]> {
  if (!error.writeErrors) return { 0: kindsOf(error) };
  const entries = [error.writeErrors].flat();
  return Object.fromEntries(
    entries.map((entry) => [entry.index, kindsOf(entry.cause ?? entry.err ?? entry)]),
  );
}

function kindsOf(error: any): string[] {
  if (error instanceof Veto) return ['veto'];
  if (error.name === 'ValidationError') return Object.values<any>(error.errors).map(({ kind }) => kind);
  if (error.name === 'RestrictError') return ['restrict'];
  if (error.code === 11000) return [DUPLICATE_KEY];
  throw error;
}
