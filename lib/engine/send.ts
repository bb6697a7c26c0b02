import type { mongo } from 'mongoose';
import type { BulkOperation } from '../core/statements';
import {
  type Delete,
  idOf,
  type Insert,
  isCollated,
  isReplacement,
  narrowed,
  type Update,
  type Write,
  type WriteOptions,
} from '../core/write';
import type { Doc } from '../data/values';
import { driverCollection } from './unit-of-work';

/** Sends a write by the driver method that the caller used. */
export function send(write: Write, options: WriteOptions): Promise<unknown> {
  const driver = driverCollection(write.collection);
  if (write.kind === 'insert') {
    write.onSend?.(write.doc);
    return driver.insertOne(write.doc, options);
  }
  // The methods of each kind take the same arguments, which their overloads hide from the compiler.
  if (write.kind === 'delete') return driver[write.method as 'deleteOne'](write.filter, options);
  return driver[write.method as 'updateOne'](write.filter, write.update, options);
}

/** An update of one document, as an operation of `bulkWrite`. */
export function asOperation(write: Update, upsert = false): BulkOperation {
  const { filter, update, options } = write;
  // Left to choose, the planner would also try the indexes on the other conditions, for every statement.
  const hint = idOf(write) !== undefined && Object.keys(filter).length > 1 ? { _id: 1 } : undefined;
  if (isReplacement(write)) return { replaceOne: { filter, replacement: update as Doc, hint, upsert } };
  return { updateOne: { filter, update, arrayFilters: options.arrayFilters, hint, upsert } };
}

export const updateResult = (matchedCount: number, modifiedCount: number): mongo.UpdateResult => ({
  acknowledged: true,
  modifiedCount,
  upsertedId: null,
  upsertedCount: 0,
  matchedCount,
});

export const insertResult = ({ doc }: Insert) => ({ acknowledged: true, insertedId: doc._id });

export const deleteResult = (deletedCount: number): mongo.DeleteResult => ({
  acknowledged: true,
  deletedCount,
});

type AnyResult = Partial<mongo.UpdateResult & mongo.DeleteResult & mongo.ModifyResult<Doc>>;

/** What a write did, whichever shape its result has. `findOneAnd…` is always sent asking for its metadata. */
export function effectOf(result: unknown): { reached: number; upsertedId: unknown } {
  const {
    matchedCount,
    deletedCount,
    upsertedId,
    upsertedCount,
    lastErrorObject: meta,
  } = result as AnyResult;
  if (!meta)
    return { reached: matchedCount ?? deletedCount ?? 0, upsertedId: upsertedCount ? upsertedId : undefined };
  return { reached: 'upserted' in meta ? 0 : Number(meta.n), upsertedId: meta.upserted };
}

/** The options that decide which documents a write reaches. */
export function selection({ method, options }: Update | Delete) {
  const { collation, hint, maxTimeMS, ignoreUndefined } = options;
  const single = !method.endsWith('Many');
  const sort = single && method !== 'deleteOne' ? options.sort : undefined;
  const all = {
    collation,
    hint,
    maxTimeMS,
    ignoreUndefined,
    sort,
    let: options.let,
    limit: single ? 1 : undefined,
  };
  return Object.fromEntries(Object.entries(all).filter(([, value]) => value != null)) as Partial<typeof all>;
}

/** The write, kept to the documents that were read for it. */
export function confined<W extends Update | Delete>(write: W, ids: readonly unknown[]): W {
  const [id] = ids;
  if (ids.length === 1 && idOf(write) !== undefined) return write;
  // Under a collation, one string equals others too. A pattern knows no collation.
  const isLoose = ids.length === 1 && typeof id === 'string' && isCollated(write);
  const exactly = isLoose ? { $regex: `^${id.replace(/[^\w\u0080-\uffff]/g, '\\$&')}\\z` } : {};
  return narrowed(write, { _id: { $in: ids, ...exactly } });
}

/** The options that decide how the values of a returned document are converted. */
export function decodingOf({ options }: Write): mongo.BSONSerializeOptions {
  const { promoteLongs, promoteValues, promoteBuffers, useBigInt64, bsonRegExp } = options;
  const all = { promoteLongs, promoteValues, promoteBuffers, useBigInt64, bsonRegExp };
  return Object.fromEntries(Object.entries(all).filter(([, value]) => value !== undefined));
}
