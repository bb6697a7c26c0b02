import { type ContenderName, contenders } from '../contenders';
import type { Results } from '../results';
import { cellsOf, HEADINGS } from './cells';
import { verdictsOf } from './targets';

export function toMarkdown(results: Results): string {
  const { rows, skipped } = results;
  const targets = rows.flatMap((row) =>
    verdictsOf(row, results).map(({ target, figure, status }, line) => [
      line === 0 ? row.title : '',
      target,
      figure,
      status === 'missed' ? '**missed**' : status,
    ]),
  );
  const figures = rows.flatMap((row) =>
    cellsOf(row).map((cells, line) => [line === 0 ? row.title : '', ...cells]),
  );

  return [
    provenance(results),
    ...Object.entries(skipped).map(
      ([name, reason]) => `${contenders[name as ContenderName].label} was not measured: ${reason}.`,
    ),
    "![The throughput of mongoose-ties as a multiple of each rival's, by workload](performance.svg)",
    '### Targets',
    table(['workload', 'target', 'measured', 'verdict'], targets, 4),
    '### All figures',
    table(['workload', ...HEADINGS], figures, 2),
  ].join('\n\n');
}

function provenance({ flags, environment }: Results): string {
  const { date, cores, cpu, memoryGB, platform, versions } = environment;
  const command = ['npm run bench', ...(flags.length > 0 ? ['--', ...flags] : [])].join(' ');
  const software = Object.entries(versions).map(([name, version]) => `${name} ${version}`);
  return [
    `Measured on ${date} with \`${command}\`, on ${cores} cores (${cpu}), ${memoryGB} GB, ${platform}.`,
    `${software.join(', ')}. Each turn's totals are in [performance.json](performance.json).`,
  ].join('\n');
}

function table(headings: string[], lines: string[][], textColumns: number): string {
  const alignment = headings.map((_, column) => (column < textColumns ? '---' : '---:'));
  return [headings, alignment, ...lines].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}
