import type { mongo } from 'mongoose';
import { type Doc, keyOf } from '../data/values';
import type { Space } from '../declare/graph';
import { Budget } from '../plan/budget';
import { Draft } from '../plan/draft';
import { refusal } from '../plan/findings';
import { foresee } from '../plan/foresee';
import { fieldsReached, rulesReached } from '../plan/reach';
import { ALL, type Fields, type Row, union } from '../plan/row';
import { review } from '../plan/settle';
import { unchanged } from '../plan/statements';
import { idOf, isMany, narrowed, returnsDocument, type Update } from '../plan/write';
import { Conflict } from './failures';
import { limits } from './limits';
import { confined, select } from './select';
import { asOperation, effectOf, send, updateResult } from './send';
import { collectionOf, type Unit } from './unit';

/** Has the server carry out an update, and enters the documents in the draft as they were and as they are. */
export async function probe(unit: Unit, draft: Draft, write: Update, inCompany: boolean) {
  const fields = inCompany ? ALL : fieldsReached(write);
  const rows = await select(draft, write, [write], fields);
  const single = isMany(write) ? undefined : rows[0];
  if (single && unit.mode !== 'own' && !inCompany) await refuseEarly(draft, write, single);

  const upserts = rows.length === 0 && write.options.upsert === true;
  const sent = upserts ? asUpsert(unit, write) : asRead(unit, write, rows, single);
  const options = unit.writeOptions(write);
  const result = await send(sent, options.upsert ? { ...options, upsert: upserts } : options).catch(
    async (error: unknown) => {
      // Without a transaction, the server keeps what it did before it failed. Read that, so that it is undone.
      if (unit.mode === 'none' && isMany(write)) await readBack(unit, draft, write.space, rows, fields);
      throw error;
    },
  );

  const { reached, upsertedId } = effectOf(result);
  if (single && reached === 0 && unit.mode === 'none') throw new Conflict();
  if (upsertedId !== undefined) {
    unit.upserted.set(write, upsertedId);
    const row = draft.track(write.space, upsertedId, null, fields);
    row.writes.push(write);
    rows.push(row);
  }
  await readBack(unit, draft, write.space, rows, fields);
  return { result, row: rows[0] };
}

/** An upsert that is planned again keeps the id that it was given the first time. */
function asUpsert({ upserted }: Unit, write: Update): Update {
  return upserted.has(write) && idOf(write) === undefined
    ? narrowed(write, { _id: upserted.get(write) })
    : write;
}

/** The update, kept to the rows that were read. Without a transaction, a single one must still be as it was. */
function asRead(unit: Unit, write: Update, rows: readonly Row[], single: Row | undefined): Update {
  const ids = rows.map(({ id }) => id);
  const doc = unit.mode === 'none' && !projectsPosition(write) ? single?.current : undefined;
  return narrowed(confined(write, ids), ...(doc ? unchanged(doc, guardedFields(write)) : []));
}

/** Like `probe`, in three commands, for updates of different documents by `_id`. */
export async function probeTogether(unit: Unit, draft: Draft, first: Update, writes: readonly Update[]) {
  const fields = union(...writes.map(fieldsReached));
  const rows = await select(draft, first, writes, fields);
  const operations = writes.map((write) => asOperation(write));
  await collectionOf(first.space).bulkWrite(operations, { ...unit.writeOptions(first), ordered: true });
  await readBack(unit, draft, first.space, rows, fields);

  const byId = new Map(rows.map((row) => [row.key, row]));
  return writes.map((write) => {
    const row = byId.get(keyOf(idOf(write)));
    return updateResult(row ? 1 : 0, row?.current === row?.original ? 0 : 1);
  });
}

/** Makes the document that `findOneAnd…` returns show the effects on it as well. */
export async function refreshResult(unit: Unit, write: Update, row: Row, result: unknown): Promise<void> {
  const { returnDocument, projection, promoteLongs, promoteValues, promoteBuffers, useBigInt64 } =
    write.options;
  if (!returnsDocument(write) || returnDocument !== 'after' || !row.current) return;
  // A positional projection rests on the filter, which the document may no longer match.
  if (projectsPosition(write)) return;
  const options = {
    projection,
    promoteLongs,
    promoteValues,
    promoteBuffers,
    useBigInt64,
    ...unit.readOptions(),
  };
  const filter: Doc = { _id: { $eq: row.id } };
  (result as mongo.ModifyResult<Doc>).value = await collectionOf(write.space).findOne(filter, options);
}

async function readBack(unit: Unit, draft: Draft, space: Space, rows: readonly Row[], fields: Fields) {
  if (rows.length === 0) return;
  for await (const batch of unit.find(space, { _id: { $in: rows.map(({ id }) => id) } }, fields)) {
    for (const { doc, size } of batch) {
      const row = draft.row(space, doc._id);
      if (!row) continue;
      draft.put(row, row.reconcile(doc));
      row.stored = row.current;
      row.size = size;
    }
  }
}

/** The server allows no expression in the filter of such a write. */
const projectsPosition = ({ options }: Update) =>
  Object.keys(options.projection ?? {}).some((name) => name.endsWith('.$'));

function guardedFields(write: Update): readonly string[] {
  const fields = union(...rulesReached(write).map((rule) => (rule.fields === ALL ? [] : rule.fields)));
  return fields === ALL ? [] : fields;
}

/** Refuses a push or a pull before it is sent, so that no other process ever sees, or builds on, a bad list. */
async function refuseEarly({ reader, doomed }: Draft, write: Update, { id, current, size, fields }: Row) {
  const foreseen = current && foresee(write, current);
  if (!current || !foreseen || doomed) return;
  const trial = new Draft(reader, new Budget(limits));
  const row = trial.track(write.space, id, { doc: { ...current }, size }, fields);
  row.writes.push(write);
  trial.put(row, foreseen);
  const error = refusal(await review(trial));
  if (error) throw error;
}
