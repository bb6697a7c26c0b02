import type { Connection } from 'mongoose';
import { type AuditOptions, diagram } from '../audit';
import type { Remedy } from '../audit/problem';
import { overhaul } from '../audit/repair';
import { survey } from '../audit/verify';
import { nextStep, repairWith, type Source } from './next-step';
import { counted, Summary } from './summary';

export interface Flags extends Source {
  readonly json?: boolean;
  readonly limit?: number;
  readonly prune?: boolean;
  readonly dangling?: boolean;
  readonly duplicates?: boolean;
  readonly dryRun?: boolean;
}

/** What a command has to say, to a machine and to a person. */
export interface Report {
  readonly isClean: boolean;
  readonly data: object;
  readonly paragraphs: readonly string[];
}

export type Action = (
  connection: Connection,
  flags: Flags,
  options: AuditOptions,
) => Report | Promise<Report>;

export const verifyAction: Action = async (connection, flags, options) => {
  const summary = new Summary();
  const data = await survey(connection, { ...options, limit: flags.limit }, summary.add);
  const total = Object.values(data.counts).reduce((sum, count) => sum + count, 0);
  const paragraphs = data.ok
    ? [`No problems in ${connection.name}.`]
    : [
        `${counted(total, 'problem')} in ${connection.name}.`,
        ...summary.paragraphs(),
        nextStep(flags, summary.remedies),
      ];
  return { isClean: data.ok, data, paragraphs };
};

export const repairAction: Action = async (connection, flags, options) => {
  const { prune, dangling, duplicates, dryRun } = flags;
  const tried: Remedy[] = [
    'rebuild',
    ...(['prune', 'dangling', 'duplicates'] as const).filter((f) => flags[f]),
  ];
  const summary = new Summary(tried);
  const data = await overhaul(connection, { ...options, prune, dangling, duplicates, dryRun }, summary.add);

  const [done, left] = [counted(data.repaired, 'problem'), data.remaining.toLocaleString('en')];
  const headline = dryRun
    ? `Dry run: a repair would mend ${done} in ${connection.name} and leave ${left}.`
    : `Mended ${done} in ${connection.name} and left ${left}.`;
  const paragraphs = [headline, ...summary.paragraphs()];
  if (dryRun && data.repaired > 0) paragraphs.push(`Next: ${repairWith(flags, tried)}`);
  else if (data.remaining > 0) paragraphs.push(nextStep(flags, summary.remedies));
  // After a dry run, what it would mend is still there.
  return { isClean: data.remaining === 0 && !(dryRun && data.repaired > 0), data, paragraphs };
};

export const diagramAction: Action = (connection) => {
  const text = diagram(connection);
  return { isClean: true, data: { diagram: text }, paragraphs: [text.trimEnd()] };
};
