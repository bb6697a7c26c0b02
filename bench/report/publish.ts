import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Results, saveResults, writeFormatted } from '../results';
import { toChart } from './chart';
import { toMarkdown } from './markdown';

const START = '<!-- results:start -->';
const END = '<!-- results:end -->';

/** Writes the tables, the chart and the data behind them into docs/. */
export async function publish(results: Results): Promise<void> {
  const file = (extension: string) => join(__dirname, `../../docs/performance.${extension}`);
  const page = readFileSync(file('md'), 'utf8');
  const [start, end] = [page.indexOf(START), page.indexOf(END)];
  if (start < 0 || end < start) throw new Error(`docs/performance.md needs ${START} and then ${END}.`);

  const updated = [page.slice(0, start) + START, toMarkdown(results), page.slice(end)].join('\n\n');
  await writeFormatted(file('md'), updated, 'markdown');
  writeFileSync(file('svg'), toChart(results));
  await saveResults(file('json'), results);
  console.log('Wrote docs/performance.md, docs/performance.svg and docs/performance.json.');
}
