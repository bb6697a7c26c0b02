import type { Doc } from '../data/values';
import type { Space } from '../declare/graph';
import type { List } from '../declare/list';
import { oneOfWords } from '../declare/shapes';
import type { Definition } from './rule';

/** The document goes when the last member of a list leaves. */
export const onEmpty: Definition<List, Space> = {
  options: { onEmpty: oneOfWords('delete') },

  declare(list, tie) {
    if (!tie.onEmpty) return undefined;
    if (list.path.depth > 0)
      list.field.fail('`onEmpty` deletes the document, so its list cannot be inside an array.');
    const size = (doc: Doc | null) => list.size(list.path.read(doc));

    return (space) => [
      {
        kind: 'onEmpty',
        space,
        watches: list.sizeNames,
        conclude(changes, draft) {
          for (const { row, before } of changes)
            if (size(before) > 0 && size(row.current) === 0) draft.put(row, null);
        },
      },
    ];
  },
};
