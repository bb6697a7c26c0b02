// Enters the caller's writes in a change set. What can be worked out here is sent only once it has passed.
import type { mongo } from 'mongoose';
import type { ChangeSet } from '../../core/change-set';
import { joinedRead } from '../../core/joined-read';
import { trackInsert } from '../../core/offline';
import { fieldsReached } from '../../core/reach';
import type { TrackedDocument } from '../../core/tracked-document';
import { type Delete, idOf, type Insert, isBatchable, type Update, type Write } from '../../core/write';
import { ALL } from '../../data/fields';
import { keyOf } from '../../data/values';
import { Conflict } from '../failures';
import { confined, deleteResult, effectOf, insertResult, send } from '../send';
import { driverCollection, type UnitOfWork } from '../unit-of-work';
import { stageSet } from './sets';
import { anyOf, noteCulprit, readAhead, select, selectAlone, type Staged } from './staged';
import { applyAndReadBack, stageUpdate, stageUpdates } from './update';

export { culpritOf, type Staged } from './staged';

/** Enters writes that are to be judged together. */
export async function stage(
  unit: UnitOfWork,
  changeSet: ChangeSet,
  writes: readonly Write[],
): Promise<Staged> {
  const [first] = writes;
  if (first && writes.length === 1) return stageAlone(unit, changeSet, first);
  const alike =
    writes.every(
      (write) => write.kind === first?.kind && write.collection === first.collection && isBatchable(write),
    ) && new Set(writes.map((write) => keyOf(idOf(write)))).size === writes.length;
  if (first?.kind === 'insert' && alike) return stageInserts(unit, changeSet, first, writes as Insert[]);
  if (first?.kind === 'delete' && alike) {
    const documents = await select(changeSet, first, writes as Delete[], fieldsToDelete(unit, first));
    return stageDeletes(unit, changeSet, first, writes as Delete[], documents);
  }
  if (first?.kind === 'update' && alike && unit.mode !== 'none')
    return stageUpdates(unit, changeSet, first, writes as Update[]);
  return stageInTurn(unit, changeSet, writes);
}

async function stageAlone(unit: UnitOfWork, changeSet: ChangeSet, write: Write): Promise<Staged> {
  if (write.kind === 'insert') {
    const query = { collection: write.collection, filter: undefined, limit: 1, fields: [] };
    await readAhead(unit, changeSet, joinedRead(query, [write], changeSet.deltas.accepts));
    return stageInserts(unit, changeSet, write, [write]);
  }
  const asSet = changeSet.applyAsSet && (await stageSet(unit, changeSet, write));
  if (asSet) return asSet;
  if (write.kind === 'update') return stageUpdate(unit, changeSet, write);
  const documents = await selectAlone(unit, changeSet, write, fieldsToDelete(unit, write));
  return stageDeletes(unit, changeSet, write, [write], documents);
}

/** A delete that cannot be aborted is undone from the whole document. */
const fieldsToDelete = ({ mode }: UnitOfWork, write: Delete) =>
  mode === 'none' ? ALL : fieldsReached(write);

/** Sends each write at once, so that each meets what the earlier ones left. */
async function stageInTurn(
  unit: UnitOfWork,
  changeSet: ChangeSet,
  writes: readonly Write[],
): Promise<Staged> {
  const results: unknown[] = [];
  for (const write of writes) {
    try {
      const staged = await (write.kind === 'insert'
        ? stageInserts(unit, changeSet, write, [write])
        : write.kind === 'delete'
          ? stageDeletes(unit, changeSet, write, [write], await select(changeSet, write, [write], ALL))
          : applyAndReadBack(unit, changeSet, write, await select(changeSet, write, [write], ALL), ALL));
      await staged.send?.();
      results.push(...staged.results);
    } catch (error) {
      noteCulprit(error, write);
      throw error;
    }
  }
  return { results };
}

/** Measuring each new document would cost as much as sending it. */
const SAMPLE = 25;

function stageInserts(
  unit: UnitOfWork,
  changeSet: ChangeSet,
  first: Insert,
  writes: readonly Insert[],
): Staged {
  const { calculateObjectSize } = first.collection.model.base.mongo.BSON;
  let size = 0;
  const sizes = writes.map(({ doc }, i) => ({
    size: (size = i % SAMPLE === 1 ? calculateObjectSize(doc) : size),
  }));
  if (writes.length > 1) changeSet.sizeLimit.charge(sizes);

  const documents = writes.map((write) => trackInsert(changeSet, write));
  const results: unknown[] = [];
  const markStored = (count: number) => {
    for (const tracked of documents.slice(0, count)) tracked.stored = tracked.current;
  };

  return {
    results,
    async send() {
      const docs = documents.map((tracked) => tracked.current).filter((doc) => doc !== null);
      const [doc] = docs;
      const options = unit.writeOptions(first);
      try {
        if (doc && writes.length === 1) results.push(await send({ ...first, doc }, options));
        else if (doc)
          await driverCollection(first.collection).insertMany(docs, { ...options, ordered: true });
      } catch (error) {
        const inserted = (error as Partial<mongo.MongoBulkWriteError>).result?.insertedCount ?? 0;
        markStored(inserted);
        noteCulprit(error, writes[inserted] ?? first);
        throw error;
      }
      markStored(documents.length);
      if (results.length === 0) for (const write of writes) results.push(insertResult(write));
    },
  };
}

function stageDeletes(
  unit: UnitOfWork,
  changeSet: ChangeSet,
  first: Delete,
  writes: readonly Delete[],
  documents: readonly TrackedDocument[],
): Staged {
  for (const tracked of documents) changeSet.put(tracked, null);
  const results: unknown[] = [];

  return {
    results,
    async send() {
      const ids = documents.map(({ id }) => id);
      const all: Delete =
        writes.length === 1 ? first : { ...first, method: 'deleteMany', filter: anyOf(writes) };
      unit.lastWritten = { collection: first.collection, ids };
      const result = await send(confined(all, ids), unit.writeOptions(first));
      const { reached } = effectOf(result);
      if (reached === 0 && documents.length > 0) throw new Conflict();
      // If another process took or changed some of many, the effects see to it that all are gone.
      if (reached === documents.length) for (const tracked of documents) tracked.stored = null;
      const deleted = new Set(documents.flatMap((tracked) => tracked.writes));
      for (const write of writes)
        results.push(write === all ? result : deleteResult(deleted.has(write) ? 1 : 0));
    },
  };
}
