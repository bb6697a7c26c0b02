import { groupBy, obtain } from '../../data/collections';
import { valueAt } from '../../data/path';
import { keyOf } from '../../data/values';
import type { Derived, Space } from '../../declare/graph';
import { type Row, union } from '../../plan/row';
import { staleTargets } from '../server/shortlists';
import { type Backing, compareTotal } from './compare';
import { type Context, defect, type Inspection, isUnread } from './inspection';

/** Inverses and counters that differ from what their holders say. */
export function staleTotals(space: Space, derived: Derived): Inspection {
  const { field, feeds } = derived;
  const at = field.path.locate();
  const compare = compareTotal(space, derived);
  const keys = feeds.map(({ reference }) => reference.key);

  return {
    space,
    task: field.label,
    fields: union(field.path.roots, ...keys.map(({ roots }) => roots)),
    mends: 'upkeep',
    isSelfContained: isUnread(space, derived),
    shortlist: () => staleTargets(derived),
    async examine(rows, context) {
      // A document of another discriminator has no place for the key.
      const targets = rows.filter((row) => keys.some((key) => key.sites(row.current).length > 0));
      const backingOf = await readBackings(derived, targets, context);
      const verdicts = new Map(
        targets.map((row) => [row, compare(valueAt(row.current, at), backingOf(row), row.size)]),
      );
      return {
        defects: [...verdicts].flatMap(([row, { faults }]) =>
          faults.map(({ kind, value, remedy }) => defect(kind, field, row, { at, value }, remedy)),
        ),
        mend(chosen) {
          for (const [row, own] of groupBy(chosen, (one) => one.row)) {
            const prunes = own.some(({ remedy }) => remedy === 'prune');
            context.draft.upkeep(row, [{ at, value: verdicts.get(row)?.mended(prunes) }]);
          }
        },
      };
    },
  };
}

async function readBackings(
  derived: Derived,
  targets: readonly Row[],
  context: Context,
): Promise<(target: Row) => Backing> {
  const { kind, feeds } = derived;
  const all = new Map<Row, Backing & { counted: Set<string> }>();
  const backingOf = (row: Row) =>
    obtain(all, row, () => ({ count: 0, members: new Map(), counted: new Set<string>() }));

  for (const feed of feeds) {
    await context.eachHolder(derived, feed, targets, (target, holderId, values) => {
      const backing = backingOf(target);
      if (kind === 'inverse') {
        for (const value of values) backing.members.set(keyOf(value), value);
        return;
      }
      const holder = `${feed.reference.holder.name}$${keyOf(holderId)}`;
      if (backing.counted.has(holder)) return;
      // Through one reference, a holder's repeats are adjacent, so millions of holders need not be remembered.
      if (feeds.length === 1) backing.counted.clear();
      backing.counted.add(holder);
      backing.count++;
    });
  }
  return backingOf;
}
