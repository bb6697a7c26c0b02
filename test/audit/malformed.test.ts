/** Old data that does not have the shape of its schema. */
import { mongo, Schema } from 'mongoose';
import { repair, verify } from 'mongoose-ties';
import { servers } from '../support';
import { database, newId, ref } from '../support/database';

const DISCARDS = { prune: true, dangling: true, duplicates: true };

describe.each(servers)('on a %s', (kind) => {
  const db = database(kind, { plugin: kind === 'standalone' ? { transactions: 'off' } : undefined });
  const { ObjectId, UUID } = Schema.Types;
  const insert = (model: any, ...docs: object[]) => db.raw.collection(model.collection.name).insertMany(docs);
  const problems = async () =>
    (await verify(db.connection)).problems.map(({ kind, path }) => `${kind} ${path}`).sort();

  const uuid = '0b6d0c1e-8f0a-4d7b-9a51-3c2f4e5d6a7b';
  const hex = newId().toString();
  const keyed = (
    [
      ['ObjectId', ObjectId, new db.mongoose.Types.ObjectId(hex), hex],
      ['Number', Number, 7, '7'],
      ['String', String, hex, new db.mongoose.Types.ObjectId(hex)],
      ['UUID', UUID, new db.mongoose.Types.UUID(uuid), uuid],
    ] as const
  ).map(([name, type, link, key]) => ({
    name,
    link,
    key,
    Target: db.model(`${name}Target`, { _id: type }),
    Holder: db.model(`${name}Holder`, { to: { type, ref: `${name}Target`, tie: { onDelete: 'cascade' } } }),
  }));

  test.each(keyed)('a holder stays if its target has its $name id in another type', async (one) => {
    await insert(one.Target, { _id: one.key });
    await insert(one.Holder, { to: one.link });
    expect(await repair(db.connection, DISCARDS)).toEqual({ repaired: 0, remaining: 2 });
    expect(await db.stored(one.Holder)).toHaveLength(1);
  });

  test('a link that is a UUID of a legacy subtype is reported', async () => {
    await insert(keyed[3].Holder, { to: new mongo.Binary(Buffer.alloc(16, 1), 3) });
    expect(await problems()).toEqual(['exists to']);
    expect(await repair(db.connection, DISCARDS)).toEqual({ repaired: 1, remaining: 0 });
  });

  const User = db.model('User', {
    stats: { posts: Number },
    profile: { posts: [ObjectId] },
    spouse: ref('User', { inverse: 'spouse' }),
  });
  const Post = db.model('Post', { by: ref('User', { counter: 'stats.posts', inverse: 'profile.posts' }) });

  test('repair leaves a value that stands where a subdocument belongs, and counts what remains', async () => {
    const user = { _id: newId(), profile: 'My old bio', stats: [{ posts: 0 }] };
    await insert(User, user);
    await insert(Post, { by: user._id });
    expect(await repair(db.connection, DISCARDS)).toEqual({ repaired: 0, remaining: 2 });
    expect(await db.stored(User)).toEqual([user]);
  });

  test('a write that would overwrite such a value is refused', async () => {
    const { insertedIds } = await insert(User, { profile: 'My old bio' });
    const error = await db.refuses('derived', () => Post.create({ by: insertedIds[0] }));
    expect(error.errors.profile.message).toMatch(/is not a subdocument, so `profile.posts` cannot be kept/);
  });

  test('a counter that such a value hides refuses a new holder, and lets an old one go', async () => {
    const { insertedIds } = await insert(User, { stats: 'n/a' });
    await insert(Post, { by: insertedIds[0] }, { by: insertedIds[0] });
    await db.refuses('derived', () => Post.create({ by: insertedIds[0] }));
    await Post.deleteOne();
    await Post.updateOne({}, { by: null });
    expect(await db.stored(Post)).toMatchObject([{ by: null }]);
    expect(await db.stored(User)).toMatchObject([{ stats: 'n/a' }]);
  });

  test('one repair mends a one-to-one whose place a dangling link took', async () => {
    const [ada, bob] = [newId(), newId()];
    const stats = { posts: 0 };
    await insert(User, { _id: ada, spouse: newId(), stats }, { _id: bob, spouse: ada, stats });
    const rehearsed = await repair(db.connection, { dangling: true, dryRun: true });
    expect(await repair(db.connection, { dangling: true })).toEqual(rehearsed);
    expect(await problems()).toEqual([]);
    expect(await db.stored(User)).toMatchObject([{ spouse: bob }, { spouse: ada }]);
  });

  const Tag = db.model('Tag', {});
  const Board = db.model('Board', {
    rows: [{ tags: [ref('Tag', true)], lead: ref('Tag', true) }],
    grid: [[ref('Tag', true)]],
    pins: [ref('Tag', true)],
    top: { type: ObjectId, tie: { oneOf: 'pins' } },
  });

  test('verify finds a list of links that is no array, at any depth, once', async () => {
    const { _id } = await Tag.create({});
    await insert(
      Board,
      { rows: [{ tags: [_id] }, { tags: _id }] },
      { rows: { tags: [_id] } },
      { grid: [[_id], _id] },
    );
    expect(await problems()).toEqual(['type grid.1', 'type rows', 'type rows.1.tags']);
  });

  test('a oneOf value is cast together with the link that it names', async () => {
    const { _id, id } = await Tag.create({});
    await insert(Board, { pins: [id], top: id });
    expect(await repair(db.connection)).toEqual({ repaired: 1, remaining: 0 });
    expect(await db.stored(Board)).toMatchObject([{ pins: [_id], top: _id }]);
  });
});
