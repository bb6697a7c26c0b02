import { setTimeout as sleep } from 'node:timers/promises';
import type { mongo } from 'mongoose';
import { defer } from './cleanup';

export type FailMode = 'alwaysOn' | { times: number } | { skip: number };

const DUPLICATE_KEY = 11000;

/**
 * Turns on the server's `failCommand` fail point, and returns a function that turns it off.
 * A server has only one, so test files take turns through a lock document.
 */
export async function setFailPoint(client: mongo.MongoClient, data: mongo.Document, mode: FailMode) {
  const locks = client.db('test-support').collection<{ _id: string }>('locks');
  const lock = { _id: 'failCommand' };
  const configure = (settings: object) =>
    client.db('admin').command({ configureFailPoint: 'failCommand', ...settings });

  for (;;) {
    try {
      await locks.insertOne(lock);
      break;
    } catch (error) {
      if ((error as mongo.MongoServerError).code !== DUPLICATE_KEY) throw error;
      await sleep(20);
    }
  }

  let released: Promise<unknown> | undefined;
  const off = () => (released ??= configure({ mode: 'off' }).then(() => locks.deleteOne(lock)));
  defer(off);
  await configure({ mode, data });
  return off;
}
