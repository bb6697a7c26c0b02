import { distinct } from '../data/collections';
import { valueAt } from '../data/path';
import { type Doc, equal, isList, numberOf, storable } from '../data/values';
import type { Derived, Space } from '../declare/graph';
import type { Draft } from '../plan/draft';
import type { Change, Row } from '../plan/row';
import { admitCopies, shedAddedRepeats } from './copy-edits';
import { recount } from './counter';
import { insistOn, sameContent, wasCreated, wasNamed } from './deliberate';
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

/** False for a document of another discriminator. */
const isOfKind = ({ field: { path } }: Derived, doc: Doc) =>
  path.steps.every((step, i) => i > 0 || typeof step !== 'object' || equal(doc[step.field], step.is));

const isBlank = (value: unknown) =>
  value == null || (isList(value) ? value.length === 0 : numberOf(value) === 0);
