import type { mongo } from 'mongoose';

const EXACT = {
  promoteValues: false,
  promoteLongs: false,
  promoteBuffers: false,
  useBigInt64: false,
  bsonRegExp: true,
};

/**
 * Makes a cursor convert no value, so that what is written back is what was read. As options of the query,
 * these would also apply to an error reply, whose code the driver would then fail to recognise.
 */
export function readingExactly<C extends mongo.AbstractCursor>(cursor: C): C {
  Object.assign((cursor as unknown as { deserializationOptions: object }).deserializationOptions, EXACT);
  return cursor;
}
