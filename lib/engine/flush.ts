import { type ChangeSet, ID, WrongAssumption } from '../core/change-set';
import { deltaStatements, expectedCount, isUnconditional } from '../core/deltas';
import { type BulkOperation, byId, lockStatements, statementsFor, unchanged } from '../core/statements';
import type { TrackedDocument } from '../core/tracked-document';
import { groupBy } from '../data/collections';
import { ALL } from '../data/fields';
import { type Doc, keyOf } from '../data/values';
import { isRejection } from './failures';
import { driverCollection, type UnitOfWork } from './unit-of-work';

/** Brings the server in line with the change set, in one command for each collection and kind of write. */
export async function flush(unit: UnitOfWork, changeSet: ChangeSet): Promise<void> {
  const isolated = unit.mode !== 'none';
  const collections = groupBy(changeSet.documents(), ({ collection }) => collection);
  for (const [collection, own] of collections) {
    const living = own.filter((tracked) => tracked.current);
    const written = new Set<TrackedDocument>();
    const operations = [...insertsOf(living), ...updatesOf(living, isolated, written)];
    const needsLock = (tracked: TrackedDocument) =>
      tracked.locked &&
      tracked.stored &&
      tracked.stored === tracked.original &&
      !written.has(tracked) &&
      !changeSet.deltas.has(collection, tracked.key);
    const idle = isolated ? living.filter(needsLock) : [];
    if (idle.length > 0) operations.push(...lockStatements(collection, idsOf(idle)));
    // Noted first, so that an undo also covers a command that fails halfway.
    for (const tracked of living) if (tracked.stored) tracked.stored = tracked.current;
    if (operations.length > 0) await unit.write(collection, idsOf([...written, ...idle]), operations);
    for (const tracked of living) tracked.stored = tracked.current;
  }
  // Last, since without a transaction these cannot be taken back.
  for (const [collection, own] of collections) {
    const ids = idsOf(own.filter((tracked) => tracked.stored && !tracked.current));
    if (ids.length > 0) await unit.write(collection, ids, [{ deleteMany: { filter: byId(ids) } }]);
  }
}

/** Sends the deltas, in one command for each collection. False if some target is missing, or not as it was taken to be. */
export async function flushDeltas(
  unit: UnitOfWork,
  changeSet: ChangeSet,
  { targets: pending } = changeSet.deltas,
): Promise<boolean> {
  for (const [collection, byKey] of pending) {
    // One that is about to go needs no delta, unless that is to show that it was not as assumed.
    const targets = [...byKey.values()].filter(({ id, where }) => {
      const tracked = changeSet.tracked(collection, id);
      return tracked?.current !== null || where?.matches(tracked.original) === false;
    });
    if (targets.length === 0) continue;
    const statements = deltaStatements(collection, targets, unit.mode !== 'own');
    const [only] = statements;
    unit.lastWritten = { collection, ids: idsOf(targets) };
    const driver = driverCollection(collection);
    // A lone statement goes by the driver's lighter method.
    const sent =
      statements.length === 1 && only && 'updateOne' in only
        ? driver.updateOne(only.updateOne.filter, only.updateOne.update, {
            ...unit.writeOptions(),
            hint: only.updateOne.hint,
          })
        : driver.bulkWrite(statements, unit.writeOptions());
    const { matchedCount, modifiedCount } = await (unit.mode === 'own'
      ? sent.catch(asWrongAssumption)
      : sent);
    if (modifiedCount === expectedCount(targets)) continue;
    // This spares the refusal a read.
    if (matchedCount === 0 && unit.mode === 'own')
      for (const { id } of targets.filter(isUnconditional)) changeSet.track(collection, id, null, ALL);
    if (!unit.hasWrittenSets) return false;

    // A set may have taken some of the targets along, and is too much work to do again for that.
    const left = await changeSet.load(collection, ID, idsOf(targets), []);
    const keys = new Set(left.map(({ key }) => key));
    if (changeSet.deltas.vouches && keys.size < targets.length) return false;
    if (modifiedCount !== expectedCount(targets.filter(({ id }) => keys.has(keyOf(id))))) return false;
  }
  return true;
}

/** The server may turn down an effect for old data, which the rules can deal with once they have read it. */
export function asWrongAssumption(error: unknown): never {
  throw isRejection(error) ? new WrongAssumption() : error;
}

const idsOf = (documents: readonly { id: unknown }[]) => documents.map(({ id }) => id);

const insertsOf = (documents: readonly TrackedDocument[]): BulkOperation[] =>
  documents.flatMap(({ stored, current }) =>
    !stored && current ? [{ insertOne: { document: current } }] : [],
  );

/** The statements that make stored documents what they are to become. Those that need any are added to `written`. */
export function updatesOf(
  documents: readonly TrackedDocument[],
  isolated: boolean,
  written = new Set<TrackedDocument>(),
): BulkOperation[] {
  const updates = documents.flatMap((tracked) => {
    const { collection, id, stored, current, size } = tracked;
    if (!stored || !current || stored === current) return [];
    return statementsFor(collection, stored, current, isolated).map(({ update, relies }) => {
      written.add(tracked);
      return { id, update, guards: isolated ? [] : unchanged(stored, relies, size) };
    });
  });

  // What lets go of a value comes first, since a unique index may keep another document from taking it till then.
  const letsGo = ({ update }: { update: Doc }) => Number('$unset' in update || '$pull' in update);
  const alike = groupBy(
    updates.toSorted((a, b) => letsGo(b) - letsGo(a)),
    (one) => (one.guards.length > 0 ? one : keyOf(one.update)),
  );
  return [...alike.values()].map((group): BulkOperation => {
    const [{ update, guards }] = group;
    const filter = byId(
      group.map(({ id }) => id),
      ...guards,
    );
    return group.length === 1 ? { updateOne: { filter, update } } : { updateMany: { filter, update } };
  });
}
