import type { mongo } from 'mongoose';
import { type ChangeSet, WrongAssumption } from '../../core/change-set';
import { guard, type GuardedUpdate, trackGuarded } from '../../core/guard';
import { joinedReadBack } from '../../core/joined-read';
import { fieldsReadBy } from '../../core/previews';
import { fieldsFiltered, fieldsReached, watchedFields } from '../../core/reach';
import { simulateUpdate, simulateUpsert, statementOf, withNewId } from '../../core/simulate';
import { byId, statementsFor, unchanged } from '../../core/statements';
import type { Found, TrackedDocument } from '../../core/tracked-document';
import { updatedPathsOf, usesPosition } from '../../core/updated-paths';
import { idOf, isByUniqueKey, isMany, narrowed, returnsDocument, type Update } from '../../core/write';
import { distinct } from '../../data/collections';
import { ALL, type Fields, union } from '../../data/fields';
import { patch } from '../../data/patch';
import { overlap, valueAt } from '../../data/path';
import { type Doc, elementsOf, isDoc, isList, keyOf } from '../../data/values';
import { Conflict } from '../failures';
import { asWrongAssumption } from '../flush';
import { asOperation, confined, decodingOf, effectOf, send, updateResult } from '../send';
import { driverCollection, type UnitOfWork } from '../unit-of-work';
import { readAhead, select, selectAlone, type Staged } from './staged';

/**
 * Enters an update by the least that shows what it does: the update itself, its documents as they are, or failing
 * that, its documents before and after the server has applied it.
 */
export async function stageUpdate(unit: UnitOfWork, changeSet: ChangeSet, write: Update): Promise<Staged> {
  // Without a transaction, a write that a failed effect calls back needs its document for the undo.
  const guarded = unit.isOptimistic && unit.mode !== 'none' ? guard(write) : undefined;
  if (guarded) return stageGuarded(unit, changeSet, write, guarded);

  const fields = union(fieldsReached(write), usesPosition(write) ? fieldsFiltered(write) : []);
  const documents = await selectAlone(unit, changeSet, write, fields);
  // A transaction keeps a match from turning up between the read and the write, and a unique key shows it.
  const isSafe = unit.mode !== 'none' || idOf(write) !== undefined || isByUniqueKey(write);
  const inserts = documents.length === 0 && write.options.upsert === true && unit.isOptimistic && isSafe;
  const inserted = inserts ? simulateUpsert(write) : undefined;
  // Without a transaction, only a read shows how far an `updateMany` got before it failed.
  const canSimulate = !(isMany(write) && unit.mode === 'none');
  const simulated = documents.map(({ current }) =>
    canSimulate && current ? simulateUpdate(write, current) : undefined,
  );
  if (inserted) {
    simulated.push(inserted);
    documents.push(trackUpserted(changeSet, write, inserted._id));
  }
  if (simulated.length === 0 || simulated.includes(undefined))
    return applyAndReadBack(unit, changeSet, write, documents, fields, !isMany(write));

  for (const [i, tracked] of documents.entries()) changeSet.put(tracked, simulated[i] ?? null);
  const results: unknown[] = [];
  let sent: Doc | null | undefined = simulated[0];
  return {
    results,
    async send() {
      const [only] = isMany(write) ? [] : documents;
      const own = inserted ? withNewId(write, inserted) : write;
      const amended = only?.current && sent ? withEffects(own, sent, only.current) : undefined;
      const final = amended ?? own;
      results.push(
        await (inserted ? sendAsNew(unit, final) : sendAsRead(unit, final, documents, fieldsReadBy(write))),
      );
      for (const [i, tracked] of documents.entries())
        tracked.stored = amended ? tracked.current : (simulated[i] ?? null);
      sent = documents[0]?.stored;
    },
    finish: () => refreshResult(unit, write, documents[0], sent, results[0]),
  };
}

function stageGuarded(unit: UnitOfWork, changeSet: ChangeSet, write: Update, guarded: GuardedUpdate): Staged {
  const { collection } = write;
  const tracked = trackGuarded(changeSet, write, guarded);
  const results: unknown[] = [];
  return {
    results,
    async send() {
      unit.lastWritten = { collection, ids: [tracked.id] };
      const result = await send(guarded.write(tracked.current ?? undefined), unit.writeOptions(write));
      if (effectOf(result).reached === 0) throw new WrongAssumption(true);
      results.push(result);
      tracked.stored = tracked.current;
    },
    async readAssumed() {
      const { name, members } = guarded.edit;
      const at = name.split('.');
      changeSet.clear();
      changeSet.deltas.accepts = () => false;
      const byItsId = { ...write, filter: byId([tracked.id]) };
      const [real] = await selectAlone(unit, changeSet, byItsId, fieldsReached(write));
      const after = real?.current;
      if (!after) return;
      const before = patch(after, [{ at, value: elementsOf(valueAt(after, at)).slice(0, -members.length) }]);
      changeSet.clear();
      changeSet.put(
        changeSet.track(collection, tracked.id, { doc: before, size: real.size }, real.fields),
        after,
      );
    },
  };
}

/** The update, setting also what effects have set in its own document. Undefined if that takes a second statement. */
function withEffects(write: Update, simulated: Doc, wanted: Doc): Update | undefined {
  const paths = simulated === wanted || isList(write.update) ? undefined : updatedPathsOf(write);
  const [statement, ...others] = paths ? statementsFor(write.collection, simulated, wanted, true) : [];
  const { $set, ...rest } = (statement?.update ?? {}) as Record<string, Doc | undefined>;
  if (!$set || Object.keys(rest).length + others.length > 0) return undefined;
  // The server takes `$[]` to conflict with any position in its array.
  const isTaken = (path: string) => paths?.some((own) => overlap(own.path.replace(/\.\$.*/, ''), path));
  const update = statementOf(write)?.update as Record<string, Doc>;
  return Object.keys($set).some(isTaken)
    ? undefined
    : { ...write, update: { ...update, $set: { ...update.$set, ...$set } } };
}

/**
 * Sends an update, kept to the documents that were read. Without a transaction, a single one must still be as it was,
 * also in the `inputs` of a preview.
 */
async function sendAsRead(
  unit: UnitOfWork,
  write: Update,
  documents: readonly TrackedDocument[],
  inputs: readonly string[] = [],
) {
  const ids = documents.map(({ id }) => id);
  const single = isMany(write) ? undefined : documents[0];
  const doc = unit.mode === 'none' && !projectsPosition(write) ? single?.stored : undefined;
  const guards = doc ? unchanged(doc, distinct([...watchedFields(write), ...inputs]), single?.size) : [];
  const options = unit.writeOptions(write);
  if (options.upsert && ids.length === 0) return send(write, options);
  unit.lastWritten = { collection: write.collection, ids };
  const result = await send(
    narrowed(confined(write, ids), ...guards),
    options.upsert ? { ...options, upsert: false } : options,
  );
  if (!single || effectOf(result).reached > 0) return result;
  // A busy input could void every preview, so the next attempt does without one.
  throw inputs.length > 0 ? new WrongAssumption(true) : new Conflict();
}

/** Sends an upsert that found no match. Without a transaction it must not take one that has turned up since. */
function sendAsNew(unit: UnitOfWork, write: Update): Promise<unknown> {
  const options = unit.writeOptions(write);
  if (unit.mode !== 'none') return send(write, options);
  return send(narrowed(write, { _id: { $exists: false } }), options).catch(asWrongAssumption);
}

/** Has the server apply an update to the documents that were read for it, and reads them again. */
export async function applyAndReadBack(
  unit: UnitOfWork,
  changeSet: ChangeSet,
  write: Update,
  documents: TrackedDocument[],
  fields: Fields,
  isAlone = false,
): Promise<Staged> {
  const upserts = documents.length === 0 && write.options.upsert === true;
  const sending = sendAsRead(unit, upserts ? asUpsert(unit, write) : write, documents);
  const result = await sending.catch(async (error: unknown) => {
    // Without a transaction, the server keeps what it did before it failed. Read that, so that it is undone.
    if (unit.mode === 'none' && isMany(write)) await readBack(unit, changeSet, documents, fields);
    throw error;
  });

  const { upsertedId } = effectOf(result);
  if (upsertedId !== undefined) {
    unit.upserted.set(write, upsertedId);
    documents.push(trackUpserted(changeSet, write, upsertedId));
  }
  const [only] = isAlone ? documents : [];
  const found = only && (await readAhead(unit, changeSet, joinedReadBack(write, only)));
  await readBack(unit, changeSet, documents, upserts ? ALL : fields, found);
  const sent = documents[0]?.current;
  return { results: [result], finish: () => refreshResult(unit, write, documents[0], sent, result) };
}

function trackUpserted(changeSet: ChangeSet, write: Update, id: unknown): TrackedDocument {
  const tracked = changeSet.track(write.collection, id, null, ALL);
  tracked.writes.push(write);
  return tracked;
}

/** An upsert that is planned again keeps the id that it was given the first time. */
function asUpsert({ upserted }: UnitOfWork, write: Update): Update {
  return upserted.has(write) && idOf(write) === undefined
    ? narrowed(write, { _id: upserted.get(write) })
    : write;
}

/** Like `applyAndReadBack`, in three commands, for updates of different documents by `_id`. */
export async function stageUpdates(
  unit: UnitOfWork,
  changeSet: ChangeSet,
  first: Update,
  writes: readonly Update[],
): Promise<Staged> {
  const fields = union(...writes.map(fieldsReached));
  const documents = await select(changeSet, first, writes, fields);
  const operations = writes.map((write) => asOperation(write));
  await unit.write(first.collection, writes.map(idOf), operations, unit.writeOptions(first));
  await readBack(unit, changeSet, documents, fields);

  const found = new Map(documents.map((tracked) => [tracked.key, tracked]));
  const results = writes.map((write) => {
    const tracked = found.get(keyOf(idOf(write)));
    return updateResult(tracked ? 1 : 0, tracked?.current === tracked?.original ? 0 : 1);
  });
  return { results };
}

/** Enters documents of one collection as the server has them now. */
export async function readBack(
  unit: UnitOfWork,
  changeSet: ChangeSet,
  documents: readonly TrackedDocument[],
  fields: Fields,
  given?: Found[],
): Promise<void> {
  const collection = documents[0]?.collection;
  if (!collection) return;
  const filter = { _id: { $in: documents.map(({ id }) => id) } };
  for await (const batch of given ? [given] : unit.find(collection, filter, fields)) {
    for (const { doc, size } of batch) {
      const tracked = changeSet.tracked(collection, doc._id);
      if (!tracked) continue;
      tracked.widen(doc, fields);
      changeSet.put(tracked, tracked.reconcile(doc));
      tracked.stored = tracked.current;
      tracked.size = Math.max(size, tracked.size);
    }
  }
}

/** Makes the document that `findOneAnd…` returns show the effects on it, if there have been any since it was `sent`. */
async function refreshResult(
  unit: UnitOfWork,
  write: Update,
  tracked: TrackedDocument | undefined,
  sent: Doc | null | undefined,
  result: unknown,
): Promise<void> {
  const { returnDocument, projection = {}, collation } = write.options;
  if (!returnsDocument(write) || returnDocument !== 'after' || !tracked?.current || tracked.current === sent)
    return;
  // A positional projection and a text score rest on the filter, which the document may no longer match.
  if (projectsPosition(write)) return;
  const scores = Object.keys(projection).filter(
    (name) => isDoc(projection[name]) && '$meta' in projection[name],
  );
  const others = Object.fromEntries(Object.entries(projection).filter(([name]) => !scores.includes(name)));
  const options = {
    ...decodingOf(write),
    projection: others,
    collation,
    let: write.options.let,
    ...unit.readOptions(),
  };
  const fresh = await driverCollection(write.collection).findOne(byId([tracked.id]), options);
  const returned = result as mongo.ModifyResult<Doc>;
  const kept = scores
    .map((name) => name.split('.'))
    .map((at) => ({ at, value: valueAt(returned.value, at) }));
  returned.value = fresh && (patch(fresh, kept) as typeof fresh);
}

/** The server allows no expression in the filter of such a write. */
const projectsPosition = ({ options }: Update) =>
  Object.keys(options.projection ?? {}).some((name) => name.endsWith('.$'));
