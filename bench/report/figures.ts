import type { ContenderName } from '../contenders';
import type { Entry, Row, Turn } from '../results';
import type { Counters } from '../run/server-counters';
import { median, type Spread, spreadOf } from './statistics';

const rateOfTurn = ({ units, seconds }: Turn) => units / seconds;

export const rateOf = ({ turns }: Entry) => median(turns.map(rateOfTurn));

export const totalOf = ({ turns }: Entry, key: 'drift' | 'failed') =>
  turns.reduce((sum, turn) => sum + turn[key], 0);

export const perRequest = ({ turns }: Entry, key: keyof Counters) =>
  median(turns.map((turn) => turn[key] / turn.requests));

/** It ran, answered every request and stored the right data. */
export const isSound = (entry: Entry) =>
  entry.turns.length > 0 && totalOf(entry, 'drift') === 0 && totalOf(entry, 'failed') === 0;

/** A contender's entry, if it got any work done. */
export function measured(row: Row | undefined, contender: ContenderName): Entry | undefined {
  return row?.entries.find((entry) => entry.contender === contender && rateOf(entry) > 0);
}

/** The library's rate over a rival's. Taken round by round, so that a slow spell of the machine hits both. */
export function ratioTo(row: Row, contender: ContenderName): Spread | undefined {
  const ours = measured(row, 'ties');
  const rival = measured(row, contender);
  if (!ours || !rival || ours === rival) return undefined;
  const ratios = ours.turns.map((turn, round) => rateOfTurn(turn) / rateOfTurn(rival.turns[round] as Turn));
  return spreadOf(ratios.filter(Number.isFinite));
}
