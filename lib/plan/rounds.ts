import { distinct } from '../data/collections';
import { type Doc, identical } from '../data/values';
import { TiesError } from '../errors';
import type { Change, Row } from './row';

/** Effects that end take a round or two for each document that they pass through. */
const ROUNDS_PER_ROW = 4;
const SPARE_ROUNDS = 100;
const FIRST_MARK = 8;

/** Watches the rounds of one write's effects, and refuses the write if they would never end. */
export class Rounds {
  private count = 0;
  private readonly reached = new Set<Row>();
  /** A past round, as in Brent's search for a cycle, and what each row that has changed since was then. */
  private mark = { at: 0, round: new Map<Row, Doc | null>(), states: new Map<Row, Doc | null>() };

  add(round: readonly Change[]): void {
    const { states, at } = this.mark;
    for (const { row, before } of round) {
      this.reached.add(row);
      if (at > 0 && !states.has(row)) states.set(row, before);
    }
    if (this.isBackAtMark(round) || ++this.count > SPARE_ROUNDS + ROUNDS_PER_ROW * this.reached.size)
      throw endless(round);
    if (this.count < Math.max(FIRST_MARK, 2 * at)) return;
    const befores = new Map(round.map(({ row, before }) => [row, before]));
    this.mark = { at: this.count, round: befores, states: new Map() };
  }

  private isBackAtMark(round: readonly Change[]): boolean {
    const { round: marked, states } = this.mark;
    if (round.length !== marked.size) return false;
    if (!round.every(({ row, before }) => marked.has(row) && identical(before, marked.get(row))))
      return false;
    return [...states].every(([row, state]) => identical(row.current, state));
  }
}

function endless(round: readonly Change[]): Error {
  const models = distinct(round.map(({ row }) => row.space.model.modelName)).join(', ');
  return new TiesError(
    'limit',
    `Cannot write ${models}: its effects keep undoing each other. Look for a \`where\` or a \`copy\` that ` +
      'depends on what it keeps, along a loop of links.',
  );
}
