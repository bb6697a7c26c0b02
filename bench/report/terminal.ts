import type { Results, Row } from '../results';
import { cellsOf, HEADINGS } from './cells';
import { verdictsOf } from './targets';

const CLEAR_LINE = '\r\x1b[K';
const elapsed = () => new Date(process.uptime() * 1000).toISOString().slice(14, 19);

/** One line that rewrites itself. In a log, each finished workload is progress enough. */
export function progress(text: string): void {
  if (process.stderr.isTTY) process.stderr.write(`${CLEAR_LINE}${elapsed()} ${text}`);
}

export function showRow(row: Row, results: Results): void {
  if (process.stderr.isTTY) process.stderr.write(CLEAR_LINE);
  const table = [HEADINGS, ...cellsOf(row)];
  const widths = HEADINGS.map((_, column) => Math.max(...table.map((cells) => cells[column]?.length ?? 0)));
  const pad = (cell: string, column: number) =>
    column === 0 ? cell.padEnd(widths[column] ?? 0) : cell.padStart(widths[column] ?? 0);

  console.log(`${elapsed()} ${row.name}: ${row.title} (rates in ${row.unit})`);
  for (const cells of table) console.log(`  ${cells.map(pad).join('  ')}`);
  for (const { contender, error } of row.entries) if (error) console.log(`  ${contender} failed: ${error}`);
  for (const { status, target, figure } of verdictsOf(row, results)) {
    console.log(`  ${status === 'missed' ? 'MISSED' : status}: ${target}${figure && `: ${figure}`}`);
  }
  console.log();
}

export function showSummary(results: Results): void {
  const statuses = results.rows.flatMap((row) => verdictsOf(row, results).map(({ status }) => status));
  const counts = ['met', 'missed', 'not measured'].map(
    (wanted) => `${statuses.filter((status) => status === wanted).length} ${wanted}`,
  );
  console.log(`Targets: ${counts.join(', ')}.`);
}
