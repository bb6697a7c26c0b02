// `Model.create` saves the documents of an array side by side, so one may arrive before another that it refers to.
import type { mongo } from 'mongoose';
import { obtain } from '../data/collections';
import { keyOf, storable } from '../data/values';
import type { Space } from '../declare/graph';
import { findingsOf } from '../plan/findings';
import type { Insert } from '../plan/write';
import { dispatch } from '../run/dispatch';
import { insertMany } from './bulk';

const expected = new WeakMap<Space, Map<string, Siblings>>();

/** The new documents of one call. Those that lack a target wait for the rest, and are then tried as one batch. */
class Siblings {
  private readonly awaited: Set<string>;
  private waiting: { write: Insert; answer: (isStored: Promise<boolean>) => void }[] = [];
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly space: Space,
    keys: readonly string[],
  ) {
    this.awaited = new Set(keys);
  }

  async insert(key: string, write: Insert): Promise<unknown> {
    let isStored: Promise<boolean>;
    try {
      return await dispatch(write);
    } catch (error) {
      if (!findingsOf(error)?.some(({ kind }) => kind === 'exists')) throw error;
      isStored = new Promise((answer) => this.waiting.push({ write, answer }));
      // The app's middleware may have a sibling wait for this save.
      this.timer ??= setTimeout(this.retry, this.space.settings.timeoutMS);
    } finally {
      this.leave(key);
    }
    // Alone once more, so that it fails with its own error.
    return (await isStored) ? { acknowledged: true, insertedId: write.doc._id } : dispatch(write);
  }

  leave(key: string): void {
    this.awaited.delete(key);
    if (this.awaited.size === 0) this.retry();
  }

  private readonly retry = (): void => {
    const { space, waiting } = this;
    clearTimeout(this.timer);
    [this.timer, this.waiting] = [undefined, []];
    const [first] = waiting;
    if (!first) return;
    const docs = waiting.map(({ write }) => write.doc);
    const batch = insertMany(space, docs, { ...first.write.options, ordered: false });
    const failed = batch?.then(() => new Set<number>(), positionsIn) ?? Promise.resolve(new Set(docs.keys()));
    for (const [position, { answer }] of waiting.entries()) answer(failed.then((set) => !set.has(position)));
  };
}

function positionsIn(error: unknown): Set<number> {
  const { writeErrors } = error as Partial<mongo.MongoBulkWriteError>;
  const refused = [writeErrors ?? []].flat();
  if (refused.length === 0) throw error;
  return new Set(refused.map(({ index }) => index));
}

/** Announces the inserts of one call. Gives a function to call for each id once its save is over, however it ended. */
export function expectSiblings(space: Space, ids: readonly unknown[]): (id: unknown) => void {
  const byId = obtain(expected, space, () => new Map());
  const keys = ids.map(keyOf);
  const siblings = new Siblings(space, keys);
  for (const key of keys) byId.set(key, siblings);
  return (id) => {
    const key = keyOf(id);
    if (byId.get(key) === siblings) byId.delete(key);
    siblings.leave(key);
  };
}

/** Runs an insert, together with its siblings if it was announced. */
export function insertOne(write: Insert): Promise<unknown> {
  const byId = expected.get(write.space);
  const key = byId?.size ? keyOf(storable(write.doc._id)) : '';
  return byId?.get(key)?.insert(key, write) ?? dispatch(write);
}
