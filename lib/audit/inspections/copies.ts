import { groupBy } from '../../data/collections';
import type { Edit } from '../../data/patch';
import { valueAt } from '../../data/path';
import { equal } from '../../data/values';
import type { Derived, Space } from '../../declare/graph';
import { union } from '../../plan/row';
import { linksOf } from '../../rules/links';
import { defect, type Inspection, isUnread, type RowDefect } from './inspection';
import { peekAtTargets } from './targets';

/** Copies that differ from their target. One with no target is left alone: it is all that remains of it. */
export function staleCopies(space: Space, derived: Derived): Inspection {
  const { field, feeds } = derived;
  return {
    space,
    task: field.label,
    fields: union(field.path.roots, ...feeds.map(({ reference }) => reference.path.roots)),
    mends: 'upkeep',
    isSelfContained: isUnread(space, derived),
    async examine(rows, { draft }) {
      const edits = new Map<RowDefect, Edit>();
      for (const { reference, value: source } of feeds) {
        const keys = rows.flatMap((row) => linksOf(reference, row.current).map(({ value }) => value));
        const targets = await peekAtTargets(reference, keys, source.roots, draft);
        for (const row of rows) {
          for (const link of linksOf(reference, row.current)) {
            const [target, at] = [targets.get(link.key), field.path.locate(link.at)];
            const value = valueAt(row.current, at);
            if (!target || equal(value, source.read(target))) continue;
            edits.set(defect('copy', field, row, { at, value }, 'rebuild'), {
              at,
              value: source.read(target),
            });
          }
        }
      }
      return {
        defects: [...edits.keys()],
        // The copy rule then pins the targets, so that a rename at the same time conflicts.
        mend(chosen) {
          for (const [row, own] of groupBy(chosen, (one) => one.row)) {
            const fresh = own.flatMap((one) => edits.get(one) ?? []);
            draft.upkeep(row, fresh);
          }
        },
      };
    },
  };
}
