import type { Remedy } from '../audit/problem';
import { withoutPassword } from './redact';

/** Where a command was pointed. */
export interface Source {
  readonly models: string;
  readonly uri?: string | undefined;
}

const quoted = (word: string) =>
  /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;

function commandLine(name: string, { models, uri }: Source, flags: readonly string[] = []): string {
  const words = [
    'npx',
    'mongoose-ties',
    name,
    '--models',
    models,
    ...(uri ? ['--uri', withoutPassword(uri)] : []),
  ];
  return [...words, ...flags].map(quoted).join(' ');
}

export const repairWith = (source: Source, remedies: readonly Remedy[], ...more: string[]): string =>
  commandLine('repair', source, [...remedies.filter((r) => r !== 'rebuild').map((r) => `--${r}`), ...more]);

/** What to do about problems that have these remedies. Anything that discards is suggested as a dry run. */
export function nextStep(source: Source, remedies: readonly Remedy[]): string {
  if (remedies.includes('rebuild')) return `Next: ${repairWith(source, [])}`;
  if (remedies.length > 0) return `Next: ${repairWith(source, remedies, '--dry-run')}`;
  return `Next, once those are mended: ${commandLine('verify', source)}`;
}
