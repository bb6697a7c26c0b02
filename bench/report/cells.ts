import { contenders } from '../contenders';
import type { Row } from '../results';
import { perRequest, rateOf, ratioTo, totalOf } from './figures';
import { number, spread } from './text';

export const HEADINGS = ['contender', 'per second', 'ours ÷ theirs', 'p99 ms', 'commands', 'drift', 'failed'];

/** A line for each contender, for the terminal and the docs alike. */
export function cellsOf(row: Row): string[][] {
  return row.entries.map((entry) => {
    const { label } = contenders[entry.contender];
    if (entry.p99 === undefined) return [label, 'crashed', '', '', '', '', ''];
    const ratio = ratioTo(row, entry.contender);
    return [
      label,
      number(rateOf(entry)),
      ratio ? spread(ratio) : '',
      number(entry.p99),
      number(perRequest(entry, 'commands')),
      number(totalOf(entry, 'drift')),
      number(totalOf(entry, 'failed')),
    ];
  });
}
