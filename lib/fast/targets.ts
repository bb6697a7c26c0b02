import { groupBy } from '../data/collections';
import { type Doc, keyOf } from '../data/values';
import type { Derived, Reference, Space } from '../declare/graph';
import { counted } from '../rules/feeds';
import { linksOf } from '../rules/links';
import { type BulkOperation, pinning } from '../run/flush';
import { collectionOf, type Unit } from '../run/unit';
import { type Kept, Miss } from './blind';

/** One holder that comes to one target or leaves it, and the derived paths that show it. */
export interface Tie {
  readonly space: Space;
  readonly id: unknown;
  readonly key: string;
  readonly holderId: unknown;
  readonly kept: readonly Derived[];
}

export function tiesIn(doc: Doc, reference: Reference, kept: readonly Kept[]): Tie[] {
  const all = kept.map(([derived]) => derived);
  const scopes = kept.map(([, feed]) => feed.entryWhere && new Set(counted(feed, doc).map(({ key }) => key)));
  const ties = new Map<string, Tie>();
  for (const { key, value: id } of linksOf(reference, doc)) {
    const showing = all.filter((_, i) => scopes[i]?.has(key) !== false);
    ties.set(key, { space: reference.target, id, key, holderId: doc._id, kept: showing });
  }
  return [...ties.values()];
}

/**
 * Writes the targets without reading them, in one command for each collection. One that was really written
 * exists, and cannot be deleted behind this transaction's back.
 */
export async function writeTargets(unit: Unit, ties: readonly Tie[], step: 1 | -1): Promise<void> {
  for (const [space, group] of groupBy(ties, (tie) => tie.space)) {
    const targets = [...groupBy(group, ({ key }) => key).values()];
    const busy = targets.filter((own) => own.some(({ kept }) => kept.length > 0));
    const idle = targets.filter((own) => own.every(({ kept }) => kept.length === 0)).map(([{ id }]) => id);

    // The targets of one holder mostly get the same update, and then share a statement.
    const mark = ({ holderId, kept }: Tie) =>
      `${keyOf(holderId)} ${kept.map(({ field }) => field.name).join()}`;
    const alike = groupBy(busy, (own) => (own.length === 1 ? mark(own[0]) : own));
    const operations = Array.from(alike.values(), (same) =>
      upkeep(
        same.map(([{ id }]) => id),
        same[0],
        step,
      ),
    );
    if (idle.length > 0) operations.push(...pinning(space, idle));
    const result = await collectionOf(space).bulkWrite(operations, unit.writeOptions());
    if (result.modifiedCount !== busy.length + 2 * idle.length) throw new Miss();
  }
}

function upkeep(ids: readonly unknown[], ties: readonly Tie[], step: 1 | -1): BulkOperation {
  const filter: Doc = { _id: ids.length === 1 ? ids[0] : { $in: ids } };
  const changes: Partial<Record<'$inc' | '$addToSet' | '$pull', Doc>> = {};
  const entries = ties.flatMap(({ kept, holderId }) => kept.map((derived) => ({ derived, holderId })));
  for (const [{ kind, field }, group] of groupBy(entries, ({ derived }) => derived)) {
    const holders = group.map(({ holderId }) => holderId);
    if (kind === 'counter') {
      // A counter that is missing, or too low to be right, has to be counted.
      filter[field.name] = { $gte: step > 0 ? 0 : holders.length };
      (changes.$inc ??= {})[field.name] = step * holders.length;
    } else if (step > 0) {
      (changes.$addToSet ??= {})[field.name] = { $each: holders };
    } else {
      (changes.$pull ??= {})[field.name] = { $in: holders };
    }
  }
  const update = changes as Doc;
  return ids.length === 1 ? { updateOne: { filter, update } } : { updateMany: { filter, update } };
}
