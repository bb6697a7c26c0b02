import { surplus } from '../data/collections';
import { valueAt } from '../data/path';
import { type Doc, keyOf, plain } from '../data/values';
import type { Field } from '../declare/fields';
import type { Reference } from '../declare/graph';
import { callback } from '../declare/shapes';
import type { Draft } from '../plan/draft';
import { ALL, type Change, type Row } from '../plan/row';
import { entryOf, type Link, linksAround, linksOf, loadTargets } from './links';
import type { Definition, Notice } from './rule';

type Handlers = Pick<Notice, 'before' | 'after'>;

/** A link as a hook is told of it. */
interface Reported {
  readonly targetId: unknown;
  readonly entry: unknown;
}

const isSet = ({ before, after }: Handlers) => Boolean(before ?? after);

/** The app's own functions, called once for each link that comes or goes. */
export const hooks: Definition<Field, Reference> = {
  options: { beforeAdd: callback, beforeRemove: callback, afterAdd: callback, afterRemove: callback },

  declare(field, { beforeAdd, beforeRemove, afterAdd, afterRemove }) {
    const onAdd = { before: beforeAdd, after: afterAdd };
    const onRemove = { before: beforeRemove, after: afterRemove };
    if (!isSet(onAdd) && !isSet(onRemove)) return undefined;

    return (reference) => [
      {
        kind: 'hooks',
        space: reference.holder,
        watches: reference.path.names,
        reads: field.entry ? [] : ALL,
        deletes: isSet(onRemove),
        async announce(changes, draft) {
          const idOf = await targetIds(reference, changes, draft);
          const report = (doc: Doc | null, when: 'original' | 'current'): Reported[] =>
            linksOf(reference, doc).map((link) => ({
              targetId: idOf[when](link),
              entry: doc && entryOf(reference, doc, link),
            }));

          return changes.flatMap(({ row, before, after }) => {
            const [was, now] = [report(before, 'original'), report(after, 'current')];
            return [
              ...noticesOf(row, arrivals(field, now, was), onRemove),
              ...noticesOf(row, arrivals(field, was, now), onAdd),
            ];
          });
        },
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

function noticesOf({ space, id }: Row, links: readonly Reported[], handlers: Handlers): Notice[] {
  if (!isSet(handlers)) return [];
  return links.map(({ targetId, entry }) => ({
    space,
    event: { holderId: plain(id), targetId: plain(targetId), link: plain(entry) as Doc },
    ...handlers,
  }));
}

/** A link's target, before the write and after. A changed `foreignField` still leads to the same one. */
async function targetIds(reference: Reference, changes: readonly Change[], draft: Draft) {
  const { key, target } = reference;
  if (key.name === '_id')
    return { original: ({ value }: Link) => value, current: ({ value }: Link) => value };

  await loadTargets(reference, linksAround(reference, changes), draft);
  const rows = draft.rows().filter((row) => row.space === target && row.has(key.roots));
  const lookUp = (when: 'original' | 'current') => {
    const ids = new Map(rows.map((row) => [keyOf(key.read(row[when])), row.id]));
    return (link: Link) => ids.get(link.key) ?? link.value;
  };
  return { original: lookUp('original'), current: lookUp('current') };
}
