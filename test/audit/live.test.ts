import { mongo } from 'mongoose';
import { repair, verify } from 'mongoose-ties';
import { servers } from '../support';
import { database, newId, ref } from '../support/database';

describe.each(servers)('beside live traffic on a %s', (kind) => {
  const db = database(kind, { plugin: kind === 'standalone' ? { transactions: 'off' } : undefined });
  const User = db.model('User', { name: String, events: [ref('Event')] });
  const Event = db.model('Event', {
    guests: [
      { user: ref('User', { inverse: 'events', onDelete: 'pull', copy: { name: 'name' } }), name: String },
    ],
  });
  const Post = db.model('Post', { likes: Number });
  const Like = db.model('Like', { post: ref('Post', { counter: 'likes' }) });
  afterEach(() => jest.restoreAllMocks());

  /** Repairs, and makes `write` after a batch was read and before it is written to `model`. */
  async function repairAround(model: any, write: () => Promise<unknown>) {
    const { bulkWrite } = mongo.Collection.prototype;
    let written: Promise<unknown> | undefined;
    const spy = jest.spyOn(mongo.Collection.prototype, 'bulkWrite');
    spy.mockImplementation(async function (this: mongo.Collection, ...args) {
      if (this.collectionName === model.collection.name) {
        spy.mockRestore();
        written = write();
        // With no transaction, the write waits for the batch to end.
        if (kind === 'replica set') await written;
      }
      return bulkWrite.apply(this, args);
    });
    await repair(db.connection);
    expect(written).toBeDefined();
    await written;
    expect((await verify(db.connection)).problems).toEqual([]);
  }

  const removals: [string, (event: any, user: any) => any][] = [
    [
      'a pull',
      (event, user) => Event.updateOne({ _id: event._id }, { $pull: { guests: { user: user._id } } }),
    ],
    ['a rewrite of the list', (event) => Event.updateOne({ _id: event._id }, { guests: [] })],
    ['a delete', (event) => Event.deleteOne({ _id: event._id })],
  ];
  test.each(removals)('a backfill lists no holder that %s takes away meanwhile', async (_, remove) => {
    const ada = await db.seed(User, {});
    const party = await db.seed(Event, { guests: [{ user: ada._id }] });
    await repairAround(User, () => remove(party, ada).exec());
    expect((await db.read(ada)).events ?? []).toEqual([]);
  });

  test('a recount misses no holder that comes meanwhile', async () => {
    const post = await db.seed(Post, { likes: 40 });
    await db.seed(Like, { post: post._id });
    await repairAround(Post, () => Like.create({ post }));
    expect((await db.read(post)).likes).toBe(2);
  });

  test('a copy follows a rename that is made meanwhile', async () => {
    const _id = newId();
    const ada = await db.seed(User, { name: 'Ada', events: [_id] });
    const party = await db.seed(Event, { _id, guests: [{ user: ada._id, name: 'Countess' }] });
    await repairAround(Event, () => User.updateOne({ _id: ada._id }, { name: 'Countess' }).exec());
    expect((await db.read(party)).guests).toMatchObject([{ name: 'Countess' }]);
  });

  test('a document that is written without pause is still mended, and verify raises no false alarm', async () => {
    const posts = await Promise.all([1, 2, 3].map(() => db.seed(Post, { likes: 40 })));
    let busy = true;
    const traffic = Promise.all(
      [1, 2].map(async () => {
        while (busy) await Like.create({ post: posts[0] });
      }),
    );
    try {
      expect(await repair(db.connection)).toEqual({ repaired: 3, remaining: 0 });
      expect((await verify(db.connection)).problems).toEqual([]);
    } finally {
      busy = false;
      await traffic;
    }
    expect((await db.read(posts[0])).likes).toBe(await Like.countDocuments());
  });
});
