import { Schema } from 'mongoose';
import { merge } from 'mongoose-ties';
import { servers } from '../support';
import { database, errorOf, ref } from '../support/database';

describe.each(servers)('merge on a %s', (kind) => {
  const db = database(kind);
  const User = db.model('User', {
    name: String,
    code: { type: String, unique: true, sparse: true },
    events: [ref('Event')],
    postCount: Number,
    profile: ref('Profile'),
    friends: [ref('User', { inverse: 'friends' })],
    boss: ref('User', { acyclic: true }),
  });
  const Event = db.model('Event', {
    guests: {
      type: [{ user: ref('User', { inverse: 'events', onDelete: 'pull' }), note: String }],
      tie: { unique: 'user' },
    },
    speaker: { type: Schema.Types.ObjectId, tie: { oneOf: 'guests.user', onRemove: 'nullify' } },
  });
  const Post = db.model('Post', {
    author: ref('User', { onDelete: 'cascade', counter: 'postCount', copy: { byline: 'name' } }),
    byline: String,
    editor: { type: String, ref: 'User', tie: { foreignField: 'code', onDelete: 'nullify' } },
  });
  const Profile = db.model('Profile', { user: ref('User', { inverse: 'profile' }) });

  let keep, twin, bob;
  beforeEach(async () => {
    [keep, twin, bob] = await User.insertMany([{ name: 'Ada' }, { name: 'A.', code: 'T' }, { name: 'Bob' }]);
  });

  test('moves every link whatever its onDelete, and the keeper shows its new derived values', async () => {
    const event = await Event.create({ guests: [{ user: twin._id, note: 'vegan' }], speaker: twin._id });
    await Post.insertMany([{ author: keep._id }, { author: twin._id }]);
    const profile = await Profile.create({ user: twin._id });
    await merge(keep, twin);

    expect(await db.read(event)).toMatchObject({
      guests: [{ user: keep._id, note: 'vegan' }],
      speaker: keep._id,
    });
    expect(await db.stored(Post)).toMatchObject(Array(2).fill({ author: keep._id, byline: 'Ada' }));
    expect(await db.read(keep)).toMatchObject({ events: [event._id], postCount: 2, profile: profile._id });
    expect(keep.toObject()).toEqual(await db.read(keep));
    expect([await db.read(twin), twin.$isDeleted()]).toEqual([null, true]);
  });

  test("a list that had both keeps the keeper's entry", async () => {
    const event = await Event.create({
      guests: [
        { user: twin._id, note: 'twin' },
        { user: keep._id, note: 'keep' },
      ],
    });
    await merge(keep, twin);
    expect((await db.read(event)).guests).toMatchObject([{ user: keep._id, note: 'keep' }]);
    expect((await db.read(keep)).events).toEqual([event._id]);
  });

  test("the keeper gains the duplicate's friends, and does not become its own", async () => {
    await twin.updateOne({ friends: [keep._id, bob._id] });
    await merge(keep, twin);
    expect(await db.stored(User)).toMatchObject([{ friends: [bob._id] }, { friends: [keep._id] }]);
  });

  test("a child merged with its parent takes the parent's place", async () => {
    await twin.updateOne({ boss: bob._id });
    await keep.updateOne({ boss: twin._id });
    await merge(keep, twin);
    expect([keep.boss, (await db.read(keep)).boss]).toEqual([bob._id, bob._id]);
  });

  test('a merge that would break a rule leaves nothing', async () => {
    await Event.create({ guests: [{ user: twin._id }] });
    await Profile.insertMany([{ user: keep._id }, { user: twin._id }]);
    await db.refuses('unique', () => merge(keep, twin));
    expect(twin.$isDeleted()).toBe(false);
  });

  test('links by a foreignField move, and are not dropped if the keeper has none', async () => {
    const post = await Post.create({ editor: 'T' });
    await db.refuses('argument', () => merge(keep, twin));
    await db.tamper(keep, { $set: { code: 'K' } });
    await merge(keep, twin);
    expect((await db.read(post)).editor).toBe('K');
  });

  test('refuses one document twice, two models, and a keeper that is gone', async () => {
    await db.refuses('argument', () => merge(keep, keep));
    const post = await Post.create({ author: twin._id });
    await db.refuses('argument', () => merge(keep, post));
    await User.deleteOne({ _id: keep._id });
    expect((await errorOf(merge(keep, twin))).name).toBe('DocumentNotFoundError');
    expect(await db.read(twin)).not.toBeNull();
  });

  test('of two opposite merges at once, one document is left with all the links', async () => {
    await Post.insertMany([{ author: keep._id }, { author: twin._id }]);
    await Promise.allSettled([merge(keep, twin), merge(twin, keep)]);
    const [left, ...others] = (await db.stored(User)).filter(({ name }) => name !== 'Bob');
    expect([left.postCount, others]).toEqual([2, []]);
    expect(await db.stored(Post)).toMatchObject(Array(2).fill({ author: left._id }));
  });

  if (kind === 'replica set') {
    test("is part of the caller's transaction", async () => {
      await Post.create({ author: twin._id });
      await db.refuses('undone', () =>
        db.connection.transaction(async (session) => {
          expect((await merge(keep, twin, { session })).postCount).toBe(1);
          throw new Error('undone');
        }),
      );
    });
  }
});
