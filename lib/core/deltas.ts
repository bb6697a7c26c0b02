// An effect on a target is stated as a change, such as "add this id", and not as a result. Where no rule needs
// the result, the change goes to the server as it is, and the target is never read.
import { groupBy, obtain } from '../data/collections';
import { type Doc, elementsOf, isDate, isScalar, keyOf } from '../data/values';
import type { Field } from '../schema/fields';
import type { Condition } from '../schema/filter';
import type { CollectionInfo, Reference } from './graph';
import { rulesWatching } from './reach';
import { seesEffects } from './rule';
import { type BulkOperation, byId, lockStatements } from './statements';

export type Delta = {
  /** The target's key, as its links hold it. */
  readonly target: unknown;
  readonly field: Field;
} & (
  | { readonly operator: '$addToSet' | '$pull'; readonly operand: readonly unknown[] }
  | { readonly operator: '$inc'; readonly operand: Increment }
  | { readonly operator: '$set'; readonly operand: unknown }
);

/** An amount to add to a number. Each kind of total knows from which stored values that gives the right result. */
export interface Increment {
  /** The operand of `$inc`. */
  readonly amount: unknown;
  /** Two increments of one path with the same key are the same. */
  readonly key: string;
  /** The new value. Undefined if there is no going on from the stored one. */
  applyTo(stored: unknown): unknown;
  /** The same test for the server: a filter for the targets on which `applyTo` gives a value. */
  precondition(): Doc;
  /** Both as one. Undefined if that would change nothing, or pass over a precondition. */
  followedBy(later: Increment): Increment | undefined;
  /** What takes it back. Left out if that may not give the very value that was stored, as with doubles. */
  reversed?(): Increment;
}

/** What a delta makes of a value. Undefined if an increment cannot go on from it. */
export function applyDelta(value: unknown, { operator, operand }: Delta): unknown {
  if (operator === '$set') return operand;
  if (operator === '$inc') return operand.applyTo(value);
  const members = elementsOf(value);
  const given = new Map(operand.map((member) => [keyOf(member), member]));
  if (operator === '$pull') {
    const staying = members.filter((member) => !given.has(keyOf(member)));
    return staying.length < members.length ? staying : value;
  }
  for (const member of members) given.delete(keyOf(member));
  return given.size > 0 ? [...members, ...given.values()] : value;
}

/** Whether the server can find a reference's targets by the value of a link alone. */
export const isDirect = ({ holder, target, key }: Reference): boolean =>
  key.isPlain && key.name === '_id' && !holder.collated && !target.collated;

const unwatched = new WeakMap<Reference, Map<string, boolean>>();

/** Whether a path of a reference's targets can take deltas with nobody looking at the result. */
export function takesDeltas(reference: Reference, name: string): boolean {
  const { target } = reference;
  // A target that is read and written for one path is best written once, with the others.
  const derived = target.derived.filter(
    ({ field, sources }) => field.name === name || sources.some((source) => source.reference === reference),
  );
  const examine = () =>
    isDirect(reference) &&
    !rulesWatching(target, [name]).some(seesEffects) &&
    // Where holders can stand behind the same value, one's leaving calls for a look at the others.
    derived.every(
      ({ field, isAdditive, sources }) =>
        field.path.isPlain &&
        (isAdditive
          ? sources.every((source) => isDirect(source.reference))
          : sources.length === 1 && sources[0]?.value.name === '_id'),
    );
  return obtain(
    obtain(unwatched, reference, () => new Map()),
    name,
    examine,
  );
}

/** One target, and its deltas in order. Each inner list is one statement, and with none the target is only locked. */
interface Pending {
  readonly id: unknown;
  readonly statements: Delta[][];
  /** What it is taken to meet, besides existing. A collection has at most one such condition. */
  where: Condition | undefined;
}

/**
 * The deltas that are still to be sent. A target that the server reports as modified exists, and cannot be
 * deleted behind the transaction's back, so the count of modified documents stands in for reading them.
 */
export class PendingDeltas {
  readonly targets = new Map<CollectionInfo, Map<string, Pending>>();

  /** Whether some link has passed because its target is taken to exist. */
  vouches = false;

  /** `accepts` says which collections may be written unread. */
  constructor(public accepts: (collection: CollectionInfo) => boolean = () => false) {}

  has(collection: CollectionInfo, key: string): boolean {
    return this.targets.get(collection)?.has(key) === true;
  }

  /** Notes that a target is to be written, to show that it exists and meets `where`. False if it has to be read. */
  lock(reference: Reference, id: unknown, key = keyOf(id), where?: Condition): boolean {
    const isPossible = this.accepts(reference.target) && isDirect(reference) && isScalar(id);
    if (isPossible) this.pending(reference.target, id, key).where ??= where;
    return isPossible;
  }

  /** Takes a delta on. False if its target has to be read. */
  defer(reference: Reference, delta: Delta): boolean {
    // A clock in whole seconds often sets what is stored already, which the server does not count as a change.
    const mayChangeNothing = delta.operator === '$set' && !isDate(delta.operand);
    const isPossible =
      !mayChangeNothing && takesDeltas(reference, delta.field.name) && this.lock(reference, delta.target);
    if (isPossible) append(this.pending(reference.target, delta.target), delta);
    return isPossible;
  }

  /** The deltas that would take these back. Undefined unless they are one statement, which applies whole or not at all. */
  reversed(): PendingDeltas | undefined {
    const reversal = new PendingDeltas();
    const [[collection, targets] = [], ...others] = this.targets;
    const [only] = targets?.values() ?? [];
    if (!collection || !only) return reversal;
    if (others.length > 0 || targets?.size !== 1 || only.statements.length > 1) return undefined;
    for (const delta of only.statements[0] ?? []) {
      const opposite = oppositeOf(delta);
      if (!opposite) return undefined;
      append(reversal.pending(collection, only.id), opposite);
    }
    return reversal;
  }

  clear(): void {
    this.targets.clear();
    this.vouches = false;
  }

  /** Takes over the deltas of a later write. */
  absorb(later: PendingDeltas): void {
    for (const [collection, targets] of later.targets) {
      for (const [key, { id, statements, where }] of targets) {
        const pending = this.pending(collection, id, key);
        pending.where ??= where;
        for (const delta of statements.flat()) append(pending, delta);
      }
    }
  }

  private pending(collection: CollectionInfo, id: unknown, key = keyOf(id)): Pending {
    const targets = obtain(this.targets, collection, () => new Map());
    return obtain(targets, key, () => ({ id, statements: [], where: undefined }));
  }
}

function oppositeOf(delta: Delta): Delta | undefined {
  if (delta.operator === '$addToSet') return { ...delta, operator: '$pull' };
  if (delta.operator !== '$inc') return undefined;
  const operand = delta.operand.reversed?.();
  return operand && { ...delta, operand };
}

/** Joins a delta to the target's last statement, unless that changes the same path in another direction. */
function append({ statements }: Pending, delta: Delta): void {
  const last = statements.at(-1);
  const index = last?.findIndex(({ field }) => field.name === delta.field.name) ?? -1;
  const earlier = last?.[index];
  const joined = earlier && join(earlier, delta);
  if (last && joined) last[index] = joined;
  else if (last && !earlier) last.push(delta);
  else statements.push([delta]);
}

function join(a: Delta, b: Delta): Delta | undefined {
  if (a.operator === '$inc' && b.operator === '$inc') {
    const operand = a.operand.followedBy(b.operand);
    return operand && { ...a, operand };
  }
  if (a.operator !== b.operator || a.operator === '$inc' || b.operator === '$inc') return undefined;
  return a.operator === '$set' || b.operator === '$set' ? b : { ...a, operand: a.operand.concat(b.operand) };
}

/** How many modifications the server will report, if all of these targets are as they were taken to be. */
export const expectedCount = (targets: readonly Pending[]): number =>
  targets.reduce((sum, { statements }) => sum + (statements.length || 2), 0);

/** Whether a target's statements match it if it exists at all. */
export const isUnconditional = ({ where, statements }: Pending): boolean =>
  !where && statements.flat().every(({ operator }) => operator !== '$inc');

/** The statements for some targets of one collection. Targets that get the same update share one. */
export function deltaStatements(
  collection: CollectionInfo,
  targets: readonly Pending[],
  isReversible = false,
): BulkOperation[] {
  const idle = targets.filter(({ statements }) => statements.length === 0);
  const operations = [...groupBy(idle, ({ where }) => where)].flatMap(([where, alike]) =>
    lockStatements(
      collection,
      alike.map(({ id }) => id),
      where && [where.filter],
    ),
  );
  const longLists = new Map<unknown, number>();
  const likeness = ({ field, operator, operand }: Delta) => {
    if (operator === '$inc') return field.name + operator + operand.key;
    const isLong = elementsOf(operand).length > 1;
    return (
      field.name +
      operator +
      (isLong ? String(obtain(longLists, operand, () => longLists.size)) : keyOf(operand))
    );
  };

  for (
    let turn = 0;
    (targets = targets.filter(({ statements }) => turn < statements.length)).length > 0;
    turn++
  ) {
    const deltasOf = ({ statements }: Pending) => statements[turn] ?? [];
    const formOf = (target: Pending) => (target.where ? '?' : '') + deltasOf(target).map(likeness).join('\0');
    for (const alike of groupBy(targets, formOf).values()) {
      const statement = statementFor(alike, deltasOf(alike[0]), isReversible);
      operations.push(alike.length === 1 ? { updateOne: statement } : { updateMany: statement });
    }
  }
  return operations;
}

const NEARLY_FULL = 15 * 1024 * 1024;

function statementFor(targets: readonly Pending[], deltas: readonly Delta[], isReversible: boolean) {
  const where = targets[0]?.where;
  const preconditions = where ? [where.filter] : [];
  const update: Record<string, Doc> = {};
  for (const delta of deltas) {
    const { name } = delta.field;
    (update[delta.operator] ??= {})[name] = operandOf(delta);
    if (delta.operator === '$inc') preconditions.push(delta.operand.precondition());
    // A list that the delta made would stay behind, and an error of the server would end the caller's transaction.
    if (delta.operator === '$addToSet' && isReversible)
      preconditions.push({
        [name]: { $type: 'array' },
        $expr: { $lt: [{ $bsonSize: '$$ROOT' }, NEARLY_FULL] },
      });
  }
  const filter = byId(
    targets.map(({ id }) => id),
    ...preconditions,
  );
  return { filter, update, ...(Object.keys(filter).length > 1 && { hint: { _id: 1 } }) };
}

function operandOf({ operator, operand }: Delta): unknown {
  if (operator === '$addToSet') return { $each: operand };
  if (operator === '$pull') return { $in: operand };
  return operator === '$inc' ? operand.amount : operand;
}
