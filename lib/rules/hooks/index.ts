import type { ChangeSet } from '../../core/change-set';
import type { Reference } from '../../core/graph';
import { guardLinks } from '../../core/guard';
import { targetsOf } from '../../core/joins';
import { entryOf, type Link, linksAround, linksOf, loadTargets } from '../../core/links';
import { type Definition, type HookCall, none } from '../../core/rule';
import type { Change, TrackedDocument } from '../../core/tracked-document';
import { surplus } from '../../data/collections';
import { ALL } from '../../data/fields';
import { valueAt } from '../../data/path';
import { type Doc, keyOf, plain } from '../../data/values';
import type { Field } from '../../schema/fields';
import { callback } from '../../schema/shapes';

type Handlers = Pick<HookCall, 'before' | 'after'>;

/** A link as a hook is told of it. */
interface Reported {
  readonly targetId: unknown;
  readonly entry: unknown;
}

const isSet = ({ before, after }: Handlers) => Boolean(before ?? after);

/** The app's own functions, called once for each link that comes or goes. */
export const hooks: Definition<Field, Reference> = {
  options: { beforeAdd: callback, beforeRemove: callback, afterAdd: callback, afterRemove: callback },

  needsTarget: (field, tie) =>
    (tie.beforeRemove ?? tie.afterRemove) ? { watches: field.values.names, deletes: true } : { watches: [] },

  declare(field, { beforeAdd, beforeRemove, afterAdd, afterRemove }) {
    const onAdd = { before: beforeAdd, after: afterAdd };
    const onRemove = { before: beforeRemove, after: afterRemove };
    if (!isSet(onAdd) && !isSet(onRemove)) return undefined;

    return (reference) => [
      {
        kind: 'hooks',
        reference,
        collection: reference.holder,
        watches: reference.path.names,
        reads: field.entry ? [] : ALL,
        deletes: isSet(onRemove),
        describe: none,
        audit: none,
        serverValidator: none,
        async collectHooks(changes, changeSet) {
          const idOf = await targetIds(reference, changes, changeSet);
          const report = (doc: Doc | null, when: 'original' | 'current'): Reported[] =>
            linksOf(reference, doc).map((link) => ({
              targetId: idOf[when](link),
              entry: doc && entryOf(reference, doc, link),
            }));

          return changes.flatMap(({ tracked, before, after }) => {
            const [was, now] = [report(before, 'original'), report(after, 'current')];
            return [
              ...hookCallsOf(tracked, arrivals(field, now, was), onRemove),
              ...hookCallsOf(tracked, arrivals(field, was, now), onAdd),
            ];
          });
        },
        ignoresRemoval: !isSet(onRemove),
        // A before hook is asked only about a link whose target is known to exist.
        joins: () => (beforeAdd ? [targetsOf(reference)] : []),
        // A before hook must not hear of a write that then matches nothing.
        guard: (edit) =>
          field.entry && !beforeAdd && edit.operator !== '$pull'
            ? guardLinks(edit, reference.path)
            : undefined,
      },
    ];
  },
};

/** The links of `now` that `was` lacks. Of several to one target, one has stayed if its entry or its `_id` has. */
function arrivals(field: Field, was: readonly Reported[], now: readonly Reported[]): readonly Reported[] {
  const marks = [(entry: unknown) => entry, (entry: unknown) => valueAt(entry, ['_id'])];
  for (const mark of [...(field.entry ? marks : []), () => null]) {
    const identity = ({ targetId, entry }: Reported) => keyOf([targetId, mark(entry)]);
    [was, now] = [surplus(now, was, identity), surplus(was, now, identity)];
  }
  return now;
}

function hookCallsOf(
  { collection, id }: TrackedDocument,
  links: readonly Reported[],
  handlers: Handlers,
): HookCall[] {
  if (!isSet(handlers)) return [];
  return links.map(({ targetId, entry }) => ({
    collection,
    event: { holderId: plain(id), targetId: plain(targetId), link: plain(entry) as Doc },
    ...handlers,
  }));
}

/** A link's target, before the write and after. A changed `foreignField` still leads to the same one. */
async function targetIds(reference: Reference, changes: readonly Change[], changeSet: ChangeSet) {
  const { key, target } = reference;
  if (key.isId) return { original: ({ value }: Link) => value, current: ({ value }: Link) => value };

  await loadTargets(reference, linksAround(reference, changes), changeSet);
  const documents = changeSet
    .documents()
    .filter((tracked) => tracked.collection === target && tracked.has(key.roots));
  const lookUp = (when: 'original' | 'current') => {
    const ids = new Map(documents.map((tracked) => [keyOf(key.read(tracked[when])), tracked.id]));
    return (link: Link) => ids.get(link.key) ?? link.stored;
  };
  return { original: lookUp('original'), current: lookUp('current') };
}
