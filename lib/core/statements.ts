import type { mongo } from 'mongoose';
import {
  type Doc,
  elementsOf,
  identical,
  isDoc,
  isList,
  isLiteral,
  isScalar,
  keyOf,
  mayBeReordered,
  numberOf,
} from '../data/values';
import { incrementBetween } from '../schema/numbers';
import type { CollectionInfo } from './graph';

export type BulkOperation = mongo.AnyBulkWriteOperation<Doc>;

/** One update of one document. */
export interface Statement {
  readonly update: Doc;
  /** The top-level fields that must still be as they were read for the update to be right. */
  readonly relies: readonly string[];
}

/**
 * The updates that turn `stored` into `wanted`. They say what changes and not what results, so that without a
 * transaction, the writes of two processes add up instead of overwriting each other.
 */
export function statementsFor(
  collection: CollectionInfo,
  stored: Doc,
  wanted: Doc,
  isolated: boolean,
): Statement[] {
  const first: Record<string, Doc> = {};
  const second: Record<string, Doc> = {};
  const relies = new Set<string>();
  const derivedAt = (name: string) => collection.derived.find(({ field }) => field.name === name);
  const heldAt = (name: string) => derivedAt(name)?.holds;
  const add = (operator: string, name: string, operand: unknown, update = first) => {
    (update[operator] ??= {})[name] = operand;
  };

  function compare(name: string, was: unknown, now: unknown, root: string, inArray: boolean): void {
    if (was === now || (!isList(now) && !isDoc(now) && identical(was, now))) return;
    const increment = incrementAt(name, was, now);
    if (inArray) relies.add(root);

    if (now === undefined) {
      add('$unset', name, '');
    } else if (increment !== undefined) {
      add('$inc', name, increment);
    } else if (isDoc(was) && isDoc(now) && [was, now].every(hasPlainNames)) {
      for (const key of Object.keys({ ...was, ...now }))
        compare(`${name}.${key}`, was[key], now[key], root, inArray);
    } else if (isList(was) && isList(now) && was.length === now.length && heldAt(name) !== 'members') {
      now.forEach((element, i) => {
        compare(`${name}.${i}`, was[i], element, root, true);
      });
    } else if (!amend(name, was, now)) {
      add('$set', name, now);
      if (isList(was)) relies.add(root);
    }
  }

  function incrementAt(name: string, was: unknown, now: unknown): unknown {
    const derived = derivedAt(name);
    if (derived?.holds === 'sum') return incrementBetween(derived.field, was, now);
    const versions = name === collection.versionKey ? (numberOf(now) ?? NaN) - (numberOf(was) ?? NaN) : NaN;
    return Number.isInteger(versions) ? versions : undefined;
  }

  /** Pulls from a list and pushes to it. False if the change cannot be said that way. */
  function amend(name: string, was: unknown, now: unknown): boolean {
    if (!isList(now) || !(isList(was) || (was === undefined && now.length > 0))) return false;
    const { kept, removed, added } = compareLists(elementsOf(was), now);
    const isInverse = heldAt(name) === 'members';
    // Under a collation, `$pull` and `$addToSet` take 'go' for 'Go'.
    const compared = isolated ? removed : [...removed, ...added];
    if (collection.collated && compared.some((v) => typeof v === 'string' || isDoc(v))) return false;
    const pull = removed.length > 0 ? pullOf(removed, kept) : undefined;
    if (removed.length > 0 && (!pull || (added.length > 0 && !isInverse))) return false;
    if (pull) add('$pull', name, pull);
    // One update cannot both pull from an array and add to it.
    if (added.length > 0)
      add(isInverse && !isolated ? '$addToSet' : '$push', name, { $each: added }, pull && second);
    return true;
  }

  for (const name of Object.keys({ ...stored, ...wanted }))
    compare(name, stored[name], wanted[name], name, false);
  return [
    { update: first, relies: [...relies] },
    { update: second, relies: [] },
  ].filter(({ update }) => Object.keys(update).length > 0);
}

const hasPlainNames = (doc: Doc) => Object.keys(doc).every((name) => /^[^$.][^.]*$/.test(name));

function compareLists(was: readonly unknown[], now: readonly unknown[]) {
  const removed: unknown[] = [];
  let kept = 0;
  for (const element of was) {
    if (kept < now.length && identical(element, now[kept])) kept++;
    else removed.push(element);
  }
  return { kept: now.slice(0, kept), removed, added: now.slice(kept) };
}

/** A `$pull` condition that takes exactly the removed elements, if there is one. */
function pullOf(removed: readonly unknown[], kept: readonly unknown[]): Doc | undefined {
  const idOf = (element: unknown) => (isDoc(element) ? element._id : undefined);
  const byId = removed.every((element) => isLiteral(idOf(element)));
  const mark = byId ? idOf : (element: unknown) => element;
  const marks = removed.map(mark);
  const keys = new Set(marks.map(keyOf));
  if (!marks.every(isLiteral) || mayBeReordered(marks)) return undefined;
  if (kept.some((element) => isList(element) || keys.has(keyOf(mark(element))))) return undefined;
  return byId ? { _id: { $in: marks } } : { $in: marks };
}

/** A condition that quoted more than this could make its command too large. */
const MOST_QUOTED_BYTES = 4 * 1024 * 1024;

const isComparable = (doc: Doc, name: string) => !mayBeReordered(doc[name]) && hasPlainNames({ [name]: 1 });

/** Whether `unchanged` notices any change of these fields. */
export const noticesAll = (doc: Doc, fields: readonly string[], size: number): boolean =>
  fields.every((name) => isComparable(doc, name) && size <= MOST_QUOTED_BYTES);

/**
 * Conditions that hold while `fields` are as in `doc`. As expressions, they leave the meaning of `$` alone.
 * In a document whose `size` is large, they only compare the lengths of arrays.
 */
export function unchanged(doc: Doc, fields: readonly string[], size = 0): Doc[] {
  return fields
    .filter((name) => isComparable(doc, name))
    .flatMap((name): Doc[] => {
      const [stored, value] = [`$${name}`, doc[name]];
      if (value === undefined) return [{ $eq: [{ $type: stored }, 'missing'] }];
      if (size <= MOST_QUOTED_BYTES) return [{ $eq: [stored, { $literal: value }] }];
      const length = { $cond: [{ $isArray: stored }, { $size: stored }, null] };
      return isList(value) ? [{ $eq: [length, value.length] }] : [];
    })
    .map(($expr) => ({ $expr }));
}

/** The server skips its query planner for a bare `_id`. */
export const byId = (ids: readonly unknown[], ...guards: Doc[]): Doc => ({
  _id: ids.length === 1 && isScalar(ids[0]) ? ids[0] : { $in: ids },
  ...(guards.length > 0 && { $and: guards }),
});

const SCRATCH = '__tiesPin';

/**
 * A transaction does not protect what it only reads, and the server skips a write that changes nothing. So each
 * document is changed and changed back, which makes a concurrent delete or edit conflict and leaves no trace.
 * The version serves where there is one, since a collection's validator may admit no other field.
 */
export function lockStatements(
  { versionKey }: CollectionInfo,
  ids: readonly unknown[],
  guards: Doc[] = [],
): BulkOperation[] {
  const twice = (only: Doc, ...updates: Doc[]) =>
    updates.map((update) => ({ updateMany: { filter: { ...byId(ids, ...guards), ...only }, update } }));
  const byScratch = (only: Doc) => twice(only, { $set: { [SCRATCH]: true } }, { $unset: { [SCRATCH]: '' } });
  if (!versionKey) return byScratch({});
  const isVersion = { $type: 'int' };
  return [
    ...twice({ [versionKey]: isVersion }, { $inc: { [versionKey]: 1 } }, { $inc: { [versionKey]: -1 } }),
    ...byScratch({ [versionKey]: { $not: isVersion } }),
  ];
}
