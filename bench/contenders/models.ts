import { createConnection, Schema } from 'mongoose';
import type { EventData } from './types';

const { ObjectId } = Schema.Types;

/** The models of every Mongoose contender. Without the plugin, `tie` options do nothing. */
export async function openModels(uri: string, plugin?: (schema: Schema) => void) {
  // The harness makes the collections and indexes, so that all contenders have the same.
  const connection = await createConnection(uri, { autoIndex: false, autoCreate: false }).asPromise();
  if (plugin) connection.plugin(plugin);

  const user = new Schema({
    name: String,
    events: [{ type: ObjectId, ref: 'Event' }],
    categories: { type: [String], tie: { unique: true } },
    bills: [{ amount: Number, category: { type: String, tie: { oneOf: 'categories' } } }],
  });
  const guest = new Schema({
    user: { type: ObjectId, ref: 'User', tie: { inverse: 'events', onDelete: 'pull' } },
    confirmed: { type: Boolean, default: false },
  });
  const event = new Schema({ title: String, guests: { type: [guest], tie: { unique: 'user' } } });
  const post = new Schema({ commentCount: Number });
  const comment = new Schema({
    text: String,
    post: { type: ObjectId, ref: 'Post', tie: { counter: 'commentCount' } },
  });

  return {
    connection,
    User: connection.model('User', user),
    Event: connection.model('Event', event),
    Post: connection.model('Post', post),
    Comment: connection.model('Comment', comment),
  };
}

export type Models = Awaited<ReturnType<typeof openModels>>;

export function toEvent({ id, title, guests }: EventData) {
  return { _id: id, title, guests: guests.map((user) => ({ user })) };
}
