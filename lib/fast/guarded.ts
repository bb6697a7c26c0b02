import type { mongo } from 'mongoose';
import { asOperation, send, updateResult } from '../run/send';
import { collectionOf, type Unit } from '../run/unit';
import { Miss } from './blind';
import type { GuardedUpdate } from './guard';
import { writeTargets } from './targets';

/** Sends guarded pushes, or pulls, in one command, and their effects in one more for each collection of targets. */
export async function sendGuarded(unit: Unit, updates: readonly GuardedUpdate[]): Promise<unknown[]> {
  const [first] = updates;
  if (!first) return [];
  // Left to choose, the planner would also try the index on the guarded path, for every statement.
  const byId = { hint: { _id: 1 } };
  const options = unit.writeOptions(first.write);
  const { modifiedCount } = await (updates.length === 1
    ? (send(first.write, { ...options, ...byId }) as Promise<mongo.UpdateResult>)
    : collectionOf(first.write.space).bulkWrite(
        updates.map(({ write }) => asOperation(write, byId)),
        options,
      ));
  if (modifiedCount !== updates.length) throw new Miss();
  const holdings = updates.flatMap((update) => update.holdings);
  await writeTargets(unit, holdings, first.step);
  return updates.map(() => updateResult(1, 1));
}
