import { contenders } from '../contenders';
import type { Entry, Results, Row } from '../results';
import type { Target } from '../workloads/types';
import { isSound, measured, perRequest, rateOf, ratioTo } from './figures';
import { number, spread, times } from './text';

export interface Verdict {
  target: string;
  figure: string;
  status: 'met' | 'missed' | 'not measured';
}

const COUNTED = { commands: 'commands', transactions: 'transactions', kilobytes: 'kB read' };

export function verdictsOf(row: Row, results: Results): Verdict[] {
  const ours = row.entries.find(({ contender }) => contender === 'ties');
  return row.targets.map((target): Verdict => {
    const text = describe(target);
    // Speed counts for nothing if the data is wrong.
    if (ours && !isSound(ours)) return { target: text, figure: 'drift or failures', status: 'missed' };
    const reading = ours && read(target, ours, row, results);
    if (!reading) return { target: text, figure: '', status: 'not measured' };
    return { target: text, figure: reading.figure, status: reading.met ? 'met' : 'missed' };
  });
}

function describe(target: Target): string {
  switch (target.kind) {
    case 'throughput':
      return `≥ ${target.atLeast}× ${contenders[target.of].label}`;
    case 'p99':
      return `p99 ≤ that of ${contenders[target.noWorseThan].label}`;
    case 'growth':
      return `≥ ${target.atLeast}× its rate on a quarter of the data`;
    default:
      return `${COUNTED[target.kind]} per request ≤ ${target.atMost}`;
  }
}

function read(target: Target, ours: Entry, row: Row, { rows }: Results) {
  switch (target.kind) {
    case 'throughput': {
      const ratio = ratioTo(row, target.of);
      return ratio && { figure: spread(ratio), met: ratio.median >= target.atLeast };
    }
    case 'p99': {
      const theirs = measured(row, target.noWorseThan)?.p99;
      if (ours.p99 === undefined || theirs === undefined) return undefined;
      return { figure: `${number(ours.p99)} ms against ${number(theirs)} ms`, met: ours.p99 <= theirs };
    }
    case 'growth': {
      const smallerRow = rows.find(({ name }) => name === target.of);
      const smaller = measured(smallerRow, 'ties');
      if (!smaller) return undefined;
      const ratio = rateOf(ours) / rateOf(smaller);
      return { figure: times(ratio), met: ratio >= target.atLeast };
    }
    default: {
      const count = perRequest(ours, target.kind);
      return { figure: number(count), met: count <= target.atMost };
    }
  }
}
