import type { ChangeSet, ReadOptions } from '../../core/change-set';
import { type JoinedRead, joinedRead, queryOf } from '../../core/joined-read';
import type { Found, TrackedDocument } from '../../core/tracked-document';
import { type Delete, idOf, isMany, type Update, type Write } from '../../core/write';
import type { Fields } from '../../data/fields';
import { type Doc, keyOf } from '../../data/values';
import { readJoined } from '../read';
import { selection } from '../send';
import type { UnitOfWork } from '../unit-of-work';

/** The caller's writes, entered in a change set. */
export interface Staged {
  /** The driver's result for each write. Complete once `send` has run. */
  readonly results: unknown[];
  /** Sends the writes that could be entered without the server. Called when the change set has passed. */
  readonly send?: () => Promise<void>;
  /** Called when the effects are stored too. */
  readonly finish?: () => Promise<void>;
  /** For an update whose document was not read, and that has been sent: enters the real document in its place. */
  readonly readAssumed?: () => Promise<void>;
}

const culprits = new WeakMap<object, Write>();

/** The write that the server turned down with `error`, where that is known. */
export const culpritOf = (error: unknown): Write | undefined => culprits.get(error as object);

export function noteCulprit(error: unknown, write: Write | undefined): void {
  if (write && typeof error === 'object' && error) culprits.set(error, write);
}

/** Reads the documents that one write reaches into the change set, or those of several writes by `_id`. */
export async function select<W extends Update | Delete>(
  changeSet: ChangeSet,
  first: W,
  writes: readonly W[],
  fields: Fields,
  given?: Found[],
): Promise<TrackedDocument[]> {
  const { limit, ...options } = selection(first);
  const find = () =>
    writes.length === 1
      ? changeSet.reader.find(first.collection, first.filter, fields, selection(first))
      : changeSet.reader.find(first.collection, anyOf(writes), fields, options);
  const growth = growthOf(first);
  const byId = new Map(writes.map((write) => [keyOf(idOf(write)), write]));
  const documents: TrackedDocument[] = [];
  for await (const batch of given ? [given] : find()) {
    changeSet.sizeLimit.charge(growth > 0 ? batch.map(({ size }) => ({ size: size + growth })) : batch);
    for (const one of batch) documents.push(changeSet.track(first.collection, one.doc._id, one, fields));
  }
  for (const tracked of documents) tracked.writes.push(byId.get(tracked.key) ?? first);
  return documents;
}

/** Like `select`, for a write with no other beside it. The same command reads what its rules will ask for. */
export async function selectAlone(
  unit: UnitOfWork,
  changeSet: ChangeSet,
  write: Update | Delete,
  fields: Fields,
): Promise<TrackedDocument[]> {
  const query = queryOf(write, fields);
  const read = query && joinedRead(query, [write], changeSet.deltas.accepts);
  const { limit, ...options } = selection(write);
  return select(changeSet, write, [write], fields, read && (await readAhead(unit, changeSet, read, options)));
}

/** Leaves the joins of a read in the change set, and returns its own documents. Undefined if they were not read. */
export async function readAhead(
  unit: UnitOfWork,
  changeSet: ChangeSet,
  read: JoinedRead,
  options?: ReadOptions,
): Promise<Found[] | undefined> {
  const wanted = unit.isOptimistic ? read : { ...read, previewed: [] };
  // Any other reader shows other documents than the server's.
  const row = changeSet.reader === unit ? await readJoined(unit, wanted, options) : undefined;
  for (const answer of row?.answers ?? []) changeSet.learn(answer);
  return row?.found;
}

/** About how many bytes an `updateMany` may add to each of its documents. */
export const growthOf = (write: Update | Delete): number =>
  write.kind === 'update' && isMany(write)
    ? write.collection.model.base.mongo.BSON.calculateObjectSize({ update: write.update })
    : 0;

/** A filter for the documents of several writes by `_id`. */
export function anyOf(writes: readonly (Update | Delete)[]): Doc {
  const byIdAlone = writes.every(({ filter }) => Object.keys(filter).length === 1);
  return byIdAlone ? { _id: { $in: writes.map(idOf) } } : { $or: writes.map(({ filter }) => filter) };
}
