import { surplus } from '../data/collections';
import { type Doc, keyOf, plain } from '../data/values';
import type { Field } from '../declare/fields';
import type { Reference } from '../declare/graph';
import { callback } from '../declare/shapes';
import type { Draft } from '../plan/draft';
import { ALL, type Change } from '../plan/row';
import { entryOf, type Link, linksOf, loadTargets } from './links';
import type { Definition, Notice } from './rule';

/** The app's own functions, called once for each link that comes or goes. */
export const hooks: Definition<Field, Reference> = {
  options: { beforeAdd: callback, beforeRemove: callback, afterAdd: callback, afterRemove: callback },

  declare(field, { beforeAdd, beforeRemove, afterAdd, afterRemove }) {
    const onAdd = { before: beforeAdd, after: afterAdd };
    const onRemove = { before: beforeRemove, after: afterRemove };
    const isSet = ({ before, after }: typeof onAdd) => Boolean(before ?? after);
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
          const sides = (doc: Doc | null, when: 'original' | 'current') =>
            linksOf(reference, doc).map((link) => ({
              targetId: idOf[when](link),
              entry: doc && entryOf(reference, doc, link),
            }));
          type Side = ReturnType<typeof sides>;

          // Of several links to one target, those whose entry is unchanged are the ones that stayed.
          const whole = ({ targetId, entry }: Side[number]) => keyOf([targetId, field.entry && entry]);
          const only = (from: Side, to: Side) =>
            surplus(surplus(to, from, whole), surplus(from, to, whole), ({ targetId }) => keyOf(targetId));

          return changes.flatMap(({ row, before, after }) => {
            const [was, now] = [sides(before, 'original'), sides(after, 'current')];
            const notices = (links: Side, handlers: typeof onAdd) =>
              (isSet(handlers) ? links : []).map(({ targetId, entry }): Notice => {
                const event = {
                  holderId: plain(row.id),
                  targetId: plain(targetId),
                  link: plain(entry) as Doc,
                };
                return { space: row.space, event, ...handlers };
              });
            return [...notices(only(now, was), onRemove), ...notices(only(was, now), onAdd)];
          });
        },
      },
    ];
  },
};

/** A link's target, before the write and after. A changed `foreignField` still leads to the same one. */
async function targetIds(reference: Reference, changes: readonly Change[], draft: Draft) {
  const { key, target } = reference;
  if (key.name === '_id')
    return { original: ({ value }: Link) => value, current: ({ value }: Link) => value };

  const links = changes.flatMap(({ before, after }) =>
    [before, after].flatMap((doc) => linksOf(reference, doc)),
  );
  await loadTargets(reference, links, draft);
  const rows = draft.rows().filter((row) => row.space === target && row.has(key.roots));
  const lookUp = (when: 'original' | 'current') => {
    const ids = new Map(rows.map((row) => [keyOf(key.read(row[when])), row.id]));
    return (link: Link) => ids.get(link.key) ?? link.value;
  };
  return { original: lookUp('original'), current: lookUp('current') };
}
