import type { Document } from 'mongoose';
import { distinctBy, obtain } from '../data/collections';
import { type Doc, elementsOf, keyOf } from '../data/values';
import type { Derived } from '../declare/graph';
import { attemptsOf, type Delta, requireUnchanged } from '../intercept/mongoose';
import { isWithin, overlap } from '../plan/mentions';
import { isOwnInverse } from '../rules/links';
import { dataOf, isLoaded } from './data';
import { lastSeen } from './memory';
import type { Profile } from './profile';

/**
 * Upkeep leaves the version alone, so it cannot tell that a writable inverse is out of date. A save that would
 * undo links which its document has not seen is made to conflict by its filter instead.
 */
export function guardWritable(doc: Document, { writable }: Profile, delta: Delta): void {
  for (const derived of writable) {
    const { name, isList } = derived.field;
    const write = overwriteOf(derived, delta.update);
    if (!write || !isLoaded(doc, name)) continue;
    const seen = statesSeen(doc, name);
    let condition: Doc;
    if (write.isWhole && isList) condition = differsOnlyAsEdited(name, seen, elementsOf(write.value));
    else if (isList) condition = { $expr: { $in: [listAt(name), { $literal: seen.map(elementsOf) }] } };
    else condition = { [name]: { $in: [...seen, write.value].map((value) => value ?? null) } };
    requireUnchanged(doc, delta, condition);
  }
}

/** The part of an update that goes by what was loaded. A push or a pull names its members, and does not. */
function overwriteOf({ field, feeds }: Derived, update: Delta['update']) {
  // A spouse is a reference too, which an `$unset` or a rewritten parent clears.
  const isSpouse = !field.isList && feeds.some(({ reference }) => isOwnInverse(reference, field));
  const reaches = isSpouse ? overlap : isWithin;
  for (const operator of ['$set', isSpouse ? '$unset' : '$pop']) {
    const path = Object.keys(update[operator] ?? {}).find((path) => reaches(path, field.name));
    if (path === undefined) continue;
    const isWhole = operator === '$set' && path === field.name;
    return { isWhole, value: isWhole ? dataOf(update.$set?.[path]) : undefined };
  }
  return undefined;
}

const atFirstAttempt = new WeakMap<object, Map<string, unknown>>();

/** A transaction that is tried again starts from what the document had seen before it. */
function statesSeen(doc: Document, name: string): unknown[] {
  const seen = lastSeen(doc, name);
  const attempts = attemptsOf(doc);
  if (!attempts) return [seen];
  const first = obtain(atFirstAttempt, attempts, () => new Map<string, unknown>());
  if (!first.has(name)) first.set(name, seen);
  return [seen, first.get(name)];
}

const listAt = (name: string) => ({ $cond: [{ $isArray: `$${name}` }, `$${name}`, []] });

/** Storing `wanted` drops no member that came since, and brings back none that left. */
function differsOnlyAsEdited(name: string, seen: unknown[], wanted: unknown[]): Doc {
  const lists = seen.map(elementsOf);
  const keys = lists.map((list) => new Set(list.map(keyOf)));
  const staying = wanted.filter((member) => keys.every((set) => set.has(keyOf(member))));
  const known = distinctBy([...lists, wanted].flat(), keyOf);
  const stored = listAt(name);
  return {
    $expr: {
      $and: [
        { $setIsSubset: [{ $literal: staying }, stored] },
        { $setIsSubset: [stored, { $literal: known }] },
      ],
    },
  };
}
