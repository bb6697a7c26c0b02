import type { mongo } from 'mongoose';
import { groupBy } from '../data/collections';
import { type Doc, keyOf } from '../data/values';
import type { Derived } from '../declare/graph';
import { type BulkOperation, pinning } from '../run/flush';
import { asOperation, send, updateResult } from '../run/send';
import { collectionOf, type Unit } from '../run/unit';
import { Miss } from './blind';
import type { GuardedPush } from './guard';

/** Sends guarded pushes in one command, and their effects in one more for each collection of targets. */
export async function sendPushes(unit: Unit, pushes: readonly GuardedPush[]): Promise<unknown[]> {
  const [first] = pushes;
  if (!first) return [];
  const options = unit.writeOptions(first.write);
  const { modifiedCount } = await (pushes.length === 1
    ? (send(first.write, options) as Promise<mongo.UpdateResult>)
    : collectionOf(first.write.space).bulkWrite(
        pushes.map(({ write }) => asOperation(write)),
        options,
      ));
  if (modifiedCount !== pushes.length) throw new Miss();

  const links = pushes.flatMap(({ holderId, targets }) => targets.map((target) => ({ ...target, holderId })));
  for (const [space, group] of groupBy(links, (link) => link.space)) {
    const operations: BulkOperation[] = [];
    const idle: unknown[] = [];
    for (const toOne of groupBy(group, ({ id }) => keyOf(id)).values()) {
      const additions = toOne.flatMap(({ kept, holderId }) => kept.map((derived) => ({ derived, holderId })));
      if (additions.length > 0) operations.push(upkeep(toOne[0].id, additions));
      else idle.push(toOne[0].id);
    }
    // A target that was really written exists, and cannot be deleted behind this transaction's back.
    const expected = operations.length + 2 * idle.length;
    if (idle.length > 0) operations.push(...pinning(idle));
    const result = await collectionOf(space).bulkWrite(operations, unit.writeOptions());
    if (result.modifiedCount !== expected) throw new Miss();
  }
  return pushes.map(() => updateResult(1, 1));
}

function upkeep(id: unknown, additions: readonly { derived: Derived; holderId: unknown }[]): BulkOperation {
  const filter: Doc = { _id: id };
  const update: Partial<Record<'$inc' | '$addToSet', Doc>> = {};
  for (const [{ kind, field }, group] of groupBy(additions, ({ derived }) => derived)) {
    if (kind === 'counter') {
      // A counter that is missing has to be counted.
      filter[field.name] = { $gte: 0 };
      (update.$inc ??= {})[field.name] = group.length;
    } else {
      (update.$addToSet ??= {})[field.name] = { $each: group.map(({ holderId }) => holderId) };
    }
  }
  return { updateOne: { filter, update: update as Doc } };
}
