import { distinct, surplus } from '../data/collections';
import { REMOVE } from '../data/patch';
import { type Location, valueAt } from '../data/path';
import { type Doc, elementsOf, equal, isDoc, isList, keyOf, numberOf, storable } from '../data/values';
import { type Field, fieldsOf } from '../declare/fields';
import type { Derived, Space } from '../declare/graph';
import type { Draft } from '../plan/draft';
import { violation } from '../plan/findings';
import { isWithin, mentionsOf, overlap } from '../plan/mentions';
import type { Change, Row } from '../plan/row';
import { recount } from './counter';
import { isOwnInverse } from './links';
import type { Rule } from './rule';
import { carryToHolders } from './writable';

/** Keeps the caller's writes off a path that the library keeps, or passes them on if it is `writable`. */
export function guardDerived(space: Space, derived: Derived): Rule {
  const keys = derived.feeds.map(({ reference }) =>
    derived.kind === 'copy' ? reference.path : reference.key,
  );
  return {
    kind: 'derived',
    space,
    watches: derived.field.path.names,
    reads: distinct(keys.flatMap(({ roots }) => roots)),
    async admit(changes, draft) {
      if (derived.kind !== 'copy') return admitTotals(derived, changes, draft);
      admitCopies(derived, changes, draft);
      for (const change of changes) shedAddedRepeats(derived.field, change, draft);
    },
  };
}

/** An inverse or a counter gets its stored value back, and the rules go on from there. */
async function admitTotals(derived: Derived, changes: readonly Change[], draft: Draft): Promise<void> {
  const { kind, field, feeds } = derived;
  const at = field.path.locate();
  const edited: Change[] = [];
  const uncounted: Row[] = [];
  // A spouse is cleared like any other reference, and a lone path has no default that could wipe it.
  if (!field.isList && feeds[0] && isOwnInverse(feeds[0].reference, field)) return;

  for (const change of changes) {
    const { row, before, after } = change;
    const [stored, given] = [valueAt(before, at), valueAt(after, at)];
    if (!after || !isOfKind(derived, after)) continue;
    if (before ? sameContent(stored, given) : kind === 'inverse' && isBlank(given)) continue;

    const isDefault = isBlank(given) || equal(given, storable(field.option('default')));
    const isEdit = before
      ? wasNamed(row, field.name) && !(stored == null && isDefault)
      : wasCreated(row) && !isDefault;
    if (isEdit && feeds[0]?.writable) {
      edited.push(change);
      continue;
    }
    if (isEdit) insistOn(derived, row, after, at, draft);

    if (kind === 'counter' && before && stored == null) uncounted.push(row);
    const empty = kind === 'counter' ? field.cast(0) : field.isList ? [] : undefined;
    const right = stored ?? (kind === 'inverse' && isBlank(given) ? given : empty);
    if (right !== given && !equal(right, given)) draft.upkeep(row, [{ at, value: right }]);
  }
  await recount(derived, uncounted, draft);
  await carryToHolders(derived, edited, draft);
}

/** The copy rule puts any copy right. Here, one that was set on purpose must turn out to have been right. */
function admitCopies(derived: Derived, changes: readonly Change[], draft: Draft): void {
  const { field, feeds } = derived;
  const links = feeds[0]?.reference.field.values;
  for (const { row, before, after } of changes) {
    if (!before || !after || !wasNamed(row, field.name)) continue;
    for (const { at, value } of field.path.sites(after)) {
      const stored = valueAt(before, at);
      const link = links?.locate(at) ?? [];
      if (value === undefined || onlyAddsDefaults(field, field.name, stored, value)) continue;
      if (equal(valueAt(before, link), valueAt(after, link))) insistOn(derived, row, after, at, draft);
    }
  }
}

/** Whether `given` is `stored`, but for the defaults that Mongoose fills in at any depth of a copy. */
function onlyAddsDefaults(copy: Field, name: string, stored: unknown, given: unknown): boolean {
  if (equal(stored, given)) return true;
  if (isList(stored) && isList(given))
    return (
      stored.length === given.length && given.every((one, i) => onlyAddsDefaults(copy, name, stored[i], one))
    );
  const field = name === copy.name ? copy : fieldsOf(copy.model).find((other) => other.name === name);
  // A nested path has no field, and Mongoose makes its object for the defaults in it.
  if (isDoc(given) && (isDoc(stored) || (stored == null && !field))) {
    return Object.keys({ ...stored, ...given }).every((key) =>
      onlyAddsDefaults(copy, `${name}.${key}`, valueAt(stored, [key]), given[key]),
    );
  }
  if (stored != null || !field) return false;
  return equal(given, storable(field.option('default'))) || (field.isList && equal(given, []));
}

/** The server compares the copies too, so `$addToSet` takes an entry for new if it lacks them or has old ones. */
function shedAddedRepeats({ path }: Field, { row, before }: Change, draft: Draft): void {
  if (!before || path.depth === 0) return;
  const mentions = row.writes.flatMap((write) => (write.kind === 'update' && mentionsOf(write)) || []);
  for (let depth = 1; depth <= path.depth; depth++) {
    const entries = path.element(depth);
    const own = mentions.filter(({ name }) => overlap(name, entries.name));
    if (
      own.length === 0 ||
      own.some(({ name, operator }) => name !== entries.name || operator !== '$addToSet')
    )
      continue;
    const copies = copiesIn(row.space, entries.name);
    const held = new Set<string>();
    const repeats = entries.sites(row.current).filter(({ at, value }) => {
      const list = at.slice(0, -1);
      const key = keyOf([list, withoutCopies(value, copies)]);
      const isRepeat = held.has(key) && Number(at.at(-1)) >= elementsOf(valueAt(before, list)).length;
      held.add(key);
      return isRepeat;
    });
    if (repeats.length > 0)
      draft.upkeep(
        row,
        repeats.map(({ at }) => ({ at, value: REMOVE })),
      );
  }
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

/** Refuses the write unless the library arrives at the value that the caller gave. */
function insistOn({ kind, field, feeds }: Derived, row: Row, after: Doc, at: Location, draft: Draft): void {
  const value = valueAt(after, at);
  draft.objections.push(() => {
    if (!row.current || sameContent(value, valueAt(row.current, at))) return undefined;
    const source = feeds[0]?.reference.field.label ?? 'its tie';
    const advice = {
      inverse: `Change ${source} instead, or declare the inverse \`writable\`.`,
      counter: `Change ${source} instead.`,
      copy: 'Change the field that it copies instead.',
    }[kind];
    return violation(
      'derived',
      field,
      after,
      { at, value },
      `is kept by the library, from ${source}. ${advice}`,
    );
  });
}

/** False for a document of another discriminator. */
const isOfKind = ({ field: { path } }: Derived, doc: Doc) =>
  path.steps.every((step, i) => i > 0 || typeof step !== 'object' || equal(doc[step.field], step.is));

const isBlank = (value: unknown) =>
  value == null || (isList(value) ? value.length === 0 : numberOf(value) === 0);

function sameContent(a: unknown, b: unknown): boolean {
  if (isList(a) && isList(b)) return a === b || (a.length === b.length && surplus(a, b, keyOf).length === 0);
  return equal(a, b);
}

/** Whether the caller wrote the path itself, and not merely something around it. */
const wasNamed = ({ writes }: Row, name: string) =>
  writes.some(
    (write) =>
      write.kind === 'update' &&
      mentionsOf(write)?.some(
        (m) => isWithin(m.name, name) && !['$unset', '$setOnInsert'].includes(m.operator),
      ),
  );

/** Whether the caller spelled out a new document, and did not carry one over in a replacement. */
const wasCreated = ({ writes }: Row) => writes.some((write) => write.kind !== 'update' || mentionsOf(write));
