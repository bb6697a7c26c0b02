import type { Edit } from '../../data/patch';
import { valueAt } from '../../data/path';
import { equal } from '../../data/values';
import type { Derived, Space } from '../../declare/graph';
import { union } from '../../plan/row';
import { defect, type Inspection, isUnread, mendedByUpkeep, type RowDefect } from './inspection';
import { linksIn, readTargets } from './links';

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
      const edits = new Map<RowDefect, Edit[]>();
      for (const { reference, value: source } of feeds) {
        const links = linksIn(reference, rows);
        const targets = await readTargets(reference, links, source.roots, draft);
        for (const link of links) {
          const target = targets.get(link.key);
          if (!target) continue;
          const at = field.path.locate(link.at);
          const stored = valueAt(link.row.current, at);
          const due = source.read(target);
          if (equal(stored, due)) continue;
          edits.set(defect('copy', field, link.row, { at, value: stored }, 'rebuild'), [{ at, value: due }]);
        }
      }
      // The copy rule answers these edits by pinning the targets, so that a rename at the same time conflicts.
      return mendedByUpkeep(edits, draft);
    },
  };
}
