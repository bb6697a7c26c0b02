import { keyOf } from '../data/values';
import type { Field } from '../declare/fields';
import type { Reference } from '../declare/graph';
import { pathName } from '../declare/shapes';
import { keyChanges, linksOf } from './links';
import { followLinks, neededToFollow } from './renames';
import type { Definition } from './rule';

/** A reference by another field than `_id`. When that field changes, the references go along. */
export const foreignField: Definition<Field, Reference> = {
  options: { foreignField: pathName },

  declare(_, tie) {
    if (tie.foreignField === undefined || tie.foreignField === '_id') return undefined;

    return (reference) => [
      {
        kind: 'foreignField',
        space: reference.target,
        watches: reference.key.names,
        async react(changes, draft) {
          const moves = keyChanges(reference, changes).filter(({ to }) => to != null);
          const next = new Map(moves.map(({ from, to }) => [keyOf(from), to]));
          await draft.sweep({
            space: reference.holder,
            path: reference.path,
            values: moves.map(({ from }) => from),
            fields: neededToFollow(reference),
            // Between two steps, some references would lead nowhere.
            ifLarge: 'whole',
            causes: [],
            async act(rows) {
              for (const row of rows) {
                const links = linksOf(reference, row.current).filter(({ key }) => next.has(key));
                draft.edit(
                  row,
                  links.map(({ at, key }) => ({ at, value: next.get(key) })),
                );
              }
              await followLinks(draft, reference, rows, moves);
            },
          });
        },
      },
    ];
  },
};
