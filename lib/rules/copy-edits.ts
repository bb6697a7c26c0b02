// What a caller's write may do to a copy.
import { REMOVE } from '../data/patch';
import { type Path, valueAt } from '../data/path';
import { type Doc, elementsOf, equal, isDoc, isList, keyOf, storable } from '../data/values';
import { type Field, fieldsOf } from '../declare/fields';
import type { Derived, Space } from '../declare/graph';
import { timestampsOf } from '../intercept/mongoose';
import type { Draft } from '../plan/draft';
import { isWithin, mentionsOf, overlap } from '../plan/mentions';
import type { Change, Row } from '../plan/row';
import { insistOn, wasCreated, wasNamed } from './deliberate';

const ADDITIONS = ['$push', '$addToSet'];

/** The copy rule puts any copy right. Here, one that was set on purpose must turn out to have been right. */
export function admitCopies(derived: Derived, changes: readonly Change[], draft: Draft): void {
  const { field, feeds } = derived;
  const links = feeds[0]?.reference.field.values;
  for (const { row, before, after } of changes) {
    const isNamed = before !== null && wasNamed(row, field.name);
    const isNew = before ? wasOnlyAddedTo(row, field.path.element().name, ADDITIONS) : wasCreated(row);
    if (!after || !(isNamed || isNew)) continue;
    const held = new Set(isNew ? field.path.sites(before).map(({ value }) => keyOf(value)) : []);
    for (const { at, value } of field.path.sites(after)) {
      if (value === undefined || held.has(keyOf(value))) continue;
      if (onlyAddsDefaults(field, field.name, isNamed ? valueAt(before, at) : undefined, value)) continue;
      const link = links?.locate(at) ?? [];
      const [was, now] = [valueAt(before, link), valueAt(after, link)];
      // Beside a new link it is replaced by the target's value. Beside none, it would be lost.
      const isLost = now == null && value !== null && value !== '';
      if (isLost || (isNamed && equal(was, now))) insistOn(derived, row, after, at, draft);
    }
  }
}

/** Whether `given` is `stored`, but for the defaults and timestamps that Mongoose fills in at any depth of a copy. */
function onlyAddsDefaults(copy: Field, name: string, stored: unknown, given: unknown): boolean {
  if (equal(stored, given)) return true;
  if (isList(stored) && isList(given))
    return (
      stored.length === given.length && given.every((one, i) => onlyAddsDefaults(copy, name, stored[i], one))
    );
  const field = name === copy.name ? copy : fieldsOf(copy.model).find((other) => other.name === name);
  const stamps = field?.schema ? timestampsOf(field.schema) : [];
  // A nested path has no field, and Mongoose makes its object for the defaults in it. A stamp makes one too.
  if (isDoc(given) && (isDoc(stored) || (stored == null && (!field || stamps.some((key) => key in given))))) {
    return Object.keys({ ...stored, ...given }).every(
      (key) =>
        stamps.includes(key) || onlyAddsDefaults(copy, `${name}.${key}`, valueAt(stored, [key]), given[key]),
    );
  }
  if (stored != null || !field) return false;
  const declared = field.option('default');
  // There is no telling what a function gave.
  if (typeof declared === 'function' || field.option('auto')) return true;
  if (declared == null) return field.isList && equal(given, []);
  const byDefault = field.schema || field.isList ? storable(declared) : field.castGiven(declared);
  return byDefault != null && onlyAddsDefaults(copy, name, byDefault, given);
}

/** The server compares the copies too, so `$addToSet` takes an entry for new if it lacks them or has old ones. */
export function shedAddedRepeats({ path }: Field, { row, before }: Change, draft: Draft): void {
  for (let depth = 1; before && depth <= path.depth; depth++) {
    const entries = path.element(depth);
    if (!wasOnlyAddedTo(row, entries.name, ['$addToSet'])) continue;
    const removals = addedRepeats(row, entries, before).map(({ at }) => ({ at, value: REMOVE }));
    draft.upkeep(row, removals);
  }
}

function wasOnlyAddedTo({ writes }: Row, list: string, operators: readonly string[]): boolean {
  const mentions = writes
    .flatMap((write) => (write.kind === 'update' && mentionsOf(write)) || [])
    .filter(({ name }) => overlap(name, list));
  return (
    mentions.length > 0 &&
    mentions.every(({ name, operator }) => name === list && operators.includes(operator))
  );
}

function addedRepeats({ space, current }: Row, entries: Path, before: Doc) {
  const copies = copiesIn(space, entries.name);
  const held = new Set<string>();
  return entries.sites(current).filter(({ at, value }) => {
    const list = at.slice(0, -1);
    const key = keyOf([list, withoutCopies(value, copies)]);
    const isRepeat = held.has(key) && Number(at.at(-1)) >= elementsOf(valueAt(before, list)).length;
    held.add(key);
    return isRepeat;
  });
}

/** The dotted names of the copies within an entry of a list. */
export const copiesIn = ({ derived }: Space, list: string): string[] =>
  derived
    .filter(({ kind, field }) => kind === 'copy' && field.name.startsWith(`${list}.`))
    .map(({ field }) => field.name.slice(list.length + 1));

/** What tells an entry from others. Its copies do not, since they follow from its links and change unseen. */
export function withoutCopies(value: unknown, copies: readonly string[]): unknown {
  if (copies.length === 0) return value;
  if (isList(value)) return value.map((member) => withoutCopies(member, copies));
  if (!isDoc(value)) return value;
  const fields = Object.entries(value).flatMap(([name, inner]): [string, unknown][] => {
    if (copies.includes(name)) return [];
    const below = copies.filter((copy) => isWithin(copy, name)).map((copy) => copy.slice(name.length + 1));
    const rest = withoutCopies(inner, below);
    // An object may be there only for the copies in it.
    return below.length > 0 && equal(rest, {}) ? [] : [[name, rest]];
  });
  return Object.fromEntries(fields);
}
