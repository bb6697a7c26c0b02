import { groupBy } from '../../data/collections';
import { type Edit, REMOVE } from '../../data/patch';
import type { Site } from '../../data/path';
import { elementsOf } from '../../data/values';
import type { ActiveRule, Space } from '../../declare/graph';
import type { List } from '../../declare/list';
import type { Row } from '../../plan/row';
import type { Inspection, RowDefect } from './inspection';
import { defectsAgainst } from './rules';

/** The passes that drop repeats: one for each unique list, so that a refusal does not hold back the others. */
export const repeatsInLists = (space: Space): Inspection[] =>
  space.rules.filter(({ kind }) => kind === 'unique').map((rule) => repeatsAgainst(space, rule));

function repeatsAgainst(space: Space, rule: ActiveRule): Inspection {
  return {
    space,
    task: space.model.modelName,
    fields: rule.fields,
    mends: 'discard',
    examine: async (rows, { draft }) => ({
      defects: await defectsAgainst([rule], rows, draft.reader),
      mend(chosen) {
        for (const [row, defects] of groupBy(chosen, (one) => one.row))
          draft.edit(row, editsFor(row, defects));
      },
    }),
  };
}

function editsFor({ space, current }: Row, defects: readonly RowDefect[]): Edit[] {
  const paths = new Set(defects.map(({ path }) => path));
  return space.lists.flatMap((list) =>
    list.path
      .sites(current)
      .filter(({ at }) => paths.has(at.join('.')))
      .flatMap((site) => keepingFirsts(list, site)),
  );
}

/** The edits that leave only the first of each repeat in one array. */
function keepingFirsts(list: List, { at, value }: Site): Edit[] {
  const edits: Edit[] = [];
  const met = new Set<string>();
  for (const [position, member] of elementsOf(value).entries()) {
    const key = list.keyOf(member);
    if (key === undefined) continue;
    if (met.has(key)) edits.push({ at: [...at, position], value: REMOVE });
    met.add(key);
  }
  return edits;
}
