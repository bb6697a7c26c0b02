import { createConnection, Schema } from 'mongoose';
import type * as Library from '../../lib';
import { type EventData, slugOf } from '../store/data';

const { ObjectId } = Schema.Types;

/** A rule that only some rows have, so that the others do not pay for it. */
export type ExtraRule = 'counter' | 'copy' | 'hook' | 'sum' | 'veto';

/** `calls` is how often the app was told of a new guest. The before hook admits everyone. */
export const hook = { calls: 0, afterAdd: async () => void hook.calls++, beforeAdd: async () => {} };

/** The models of every Mongoose contender. Without the library, `tie` options do nothing. */
export async function openModels(uri: string, extra?: ExtraRule, library?: typeof Library) {
  // The harness makes the collections and indexes, so that all contenders have the same.
  const connection = await createConnection(uri, { autoIndex: false, autoCreate: false }).asPromise();
  if (library) connection.plugin(library.ties);

  const user = new Schema({
    name: String,
    events: [{ type: ObjectId, ref: 'Event' }],
    confirmations: Number,
    categories: { type: [String], tie: { unique: true } },
    bills: [{ amount: Number, category: { type: String, tie: { oneOf: 'categories' } } }],
  });
  const guest = new Schema({
    user: {
      type: ObjectId,
      ref: 'User',
      tie: {
        inverse: 'events',
        onDelete: 'pull',
        ...(extra === 'counter' && { counter: { path: 'confirmations', entryWhere: { confirmed: true } } }),
        ...(extra === 'copy' && { copy: { userName: 'name' } }),
        ...(extra === 'veto' && { beforeAdd: hook.beforeAdd }),
        ...(extra === 'hook' && { afterAdd: hook.afterAdd }),
      },
    },
    userName: String,
    confirmed: { type: Boolean, default: false },
  });
  const event = new Schema({
    slug: { type: String, unique: true },
    title: String,
    guests: { type: [guest], tie: { unique: 'user' } },
  });
  const post = new Schema({
    blog: { type: ObjectId, ref: 'Blog', tie: { onDelete: 'cascade' } },
    title: String,
    commentCount: Number,
    tips: Number,
  });
  const comment = new Schema({
    text: String,
    post: {
      type: ObjectId,
      ref: 'Post',
      tie: {
        counter: 'commentCount',
        onDelete: 'cascade',
        ...(extra === 'copy' && { copy: { postTitle: 'title' } }),
        ...(extra === 'sum' && { rollup: { path: 'tips', sum: 'tip' } }),
      },
    },
    postTitle: String,
    tip: Number,
  });

  const models = {
    connection,
    User: connection.model('User', user),
    Event: connection.model('Event', event),
    Blog: connection.model('Blog', new Schema({})),
    Post: connection.model('Post', post),
    Comment: connection.model('Comment', comment),
  };
  await library?.ready(connection);
  return models;
}

export type Models = Awaited<ReturnType<typeof openModels>>;

export function toEvent({ id, title, guests }: EventData) {
  return { _id: id, slug: slugOf(id), title, guests: guests.map((user) => ({ user })) };
}
