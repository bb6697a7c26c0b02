import { mongo } from 'mongoose';
import type { EventData, Layout } from '../contenders/types';
import { type Data, inverseOf } from './data';

const CHUNK = 5000;
const oid = (hex: string) => new mongo.ObjectId(hex);

/** Replaces all stored data, through the driver, so that no contender has a hand in its own start. */
export async function seed(db: mongo.Db, data: Data, layout: Layout): Promise<void> {
  const inverse = layout.inverse ? inverseOf(data) : undefined;
  await Promise.all([
    seedUsers(db, data.users ?? [], (user) => inverse?.get(user)),
    seedEvents(db, data.events ?? [], layout),
    refill(db, 'posts', data.posts ?? [], (post) => ({ _id: oid(post), commentCount: 0 })),
    refill(db, 'comments', [], () => ({}), 'post'),
  ]);
}

export function seedUsers(db: mongo.Db, users: string[], eventsOf: (user: string) => string[] | undefined) {
  return refill(db, 'users', users, (user) => {
    const events = eventsOf(user)?.map(oid);
    return { _id: oid(user), name: 'Ada', categories: [], bills: [], ...(events && { events }) };
  });
}

function seedEvents(db: mongo.Db, events: EventData[], { entries }: Layout) {
  const toGuest = (user: string) =>
    entries ? { user: oid(user), confirmed: false, _id: new mongo.ObjectId() } : oid(user);
  const toDocument = ({ id, title, guests }: EventData) => ({
    _id: oid(id),
    title,
    guests: guests.map(toGuest),
  });
  return refill(db, 'events', events, toDocument, entries ? 'guests.user' : 'guests');
}

async function refill<T>(
  db: mongo.Db,
  name: string,
  items: T[],
  toDocument: (item: T) => mongo.Document,
  indexed?: string,
): Promise<void> {
  // Deleting the documents instead would leave the storage engine's clean-up to the next contender.
  await db.dropCollection(name);
  const collection = await db.createCollection(name);
  const index = async () => indexed && collection.createIndex({ [indexed]: 1 });
  // An index build has a fixed cost, which only a large load earns back.
  const indexLast = items.length > 2 * CHUNK;

  if (!indexLast) await index();
  for (let start = 0; start < items.length; start += CHUNK) {
    const documents = items.slice(start, start + CHUNK).map((item) => ({ ...toDocument(item), __v: 0 }));
    await collection.insertMany(documents);
  }
  if (indexLast) await index();
}
