import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { format, resolveConfig } from 'prettier';
import type { ContenderName } from './contenders';
import type { Environment } from './environment';
import type { Counters } from './run/server-counters';
import type { Workload } from './workloads/types';

/** Totals of one turn. Ratios and verdicts are worked out from these when they are shown. */
export interface Turn extends Counters {
  seconds: number;
  requests: number;
  failed: number;
  units: number;
  drift: number;
}

export interface Entry {
  contender: ContenderName;
  /** One for each round, or none if the contender crashed. */
  turns: Turn[];
  /** In milliseconds, over the requests of all rounds. */
  p99?: number;
  /** The crash, or the first failed request. */
  error?: string;
}

export interface Row extends Pick<Workload, 'name' | 'title' | 'unit' | 'targets'> {
  entries: Entry[];
}

export interface Results {
  /** The flags that shaped the run. */
  flags: string[];
  environment: Environment;
  /** Contenders that could not run, with the reason. */
  skipped: Partial<Record<ContenderName, string>>;
  rows: Row[];
}

export const loadResults = (file: string) => JSON.parse(readFileSync(file, 'utf8')) as Results;

export function saveResults(file: string, results: Results): Promise<void> {
  const short = (_key: string, value: unknown) => (typeof value === 'number' ? +value.toFixed(4) : value);
  return writeFormatted(file, JSON.stringify(results, short), 'json');
}

/** Generated files must pass the repository's format check too. */
export async function writeFormatted(file: string, text: string, parser: 'json' | 'markdown'): Promise<void> {
  mkdirSync(dirname(file), { recursive: true });
  writeFileSync(file, await format(text, { ...(await resolveConfig(__filename)), parser }));
}
