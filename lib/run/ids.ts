import type { mongo } from 'mongoose';
import type { Doc } from '../data/values';
import type { Space } from '../declare/graph';
import type { Sweep } from '../plan/budget';
import { limits } from './limits';
import { collectionOf } from './unit';

/**
 * Streams the ids that match, in batches that one step can take. They come in `_id` order, since a cursor
 * on another index could meet a document again after a step has changed it.
 */
export async function* idsInBatches(
  { session }: Pick<mongo.FindOptions, 'session'>,
  space: Space,
  filter: Doc,
  options: mongo.FindOptions = {},
): AsyncGenerator<unknown[]> {
  const cursor = collectionOf(space).find(filter, {
    sort: { _id: 1 },
    ...options,
    session,
    readPreference: 'primary',
    projection: { _id: 1, size: { $bsonSize: '$$ROOT' } },
    batchSize: limits.step,
    allowDiskUse: true,
  });
  let ids: unknown[] = [];
  let bytes = 0;
  for await (const { _id: id, size } of cursor) {
    bytes += Number(size);
    if (ids.length >= limits.step || (ids.length > 0 && bytes > limits.bytes / 2)) {
      yield ids;
      [ids, bytes] = [[], Number(size)];
    }
    ids.push(id);
  }
  if (ids.length > 0) yield ids;
}

/** The same, for the documents that a sweep reaches. */
export const idsSwept = (options: Pick<mongo.FindOptions, 'session'>, { space, path, values }: Sweep) =>
  idsInBatches(options, space, path.filter({ $in: values }));
