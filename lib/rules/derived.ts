import { distinct, surplus } from '../data/collections';
import { type Location, valueAt } from '../data/path';
import { type Doc, equal, isList, keyOf, numberOf, storable } from '../data/values';
import type { Derived, Space } from '../declare/graph';
import type { Draft } from '../plan/draft';
import { violation } from '../plan/findings';
import { isWithin, mentionsOf } from '../plan/mentions';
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
      if (derived.kind === 'copy') admitCopies(derived, changes, draft);
      else await admitTotals(derived, changes, draft);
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
      const isDefault = stored == null && equal(value, storable(field.option('default')));
      if (value === undefined || isDefault || equal(stored, value)) continue;
      if (equal(valueAt(before, link), valueAt(after, link))) insistOn(derived, row, after, at, draft);
    }
  }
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
