import { Schema } from 'mongoose';
import { related } from 'mongoose-ties';
import { servers } from '../support';
import { database, ref } from '../support/database';

const { ObjectId } = Schema.Types;

describe.each(servers)('related on a %s', (kind) => {
  const db = database(kind);
  db.mongoose.set('sanitizeFilter', true);
  const user = new Schema({
    name: { type: String, unique: true },
    hidden: Boolean,
    least: Number,
    friends: [ref('User')],
    events: [ObjectId],
    boss: { type: String, ref: 'User', tie: { foreignField: 'name' } },
  });
  const posts = { ref: 'Post', localField: '_id', foreignField: 'author' };
  user.virtual('posts', posts);
  user.virtual('hits', { ...posts, match: { likes: { $gt: 5 } } });
  user.virtual('best', { ...posts, match: (self: any) => ({ likes: self.least }) });
  user.pre('find', function () {
    this.where({ hidden: null });
  });
  const User = db.model('User', user);
  const Post = db.model('Post', { name: String, likes: Number, author: ref('User') });
  const Event = db.model('Event', {
    name: String,
    guests: [{ user: ref('User', { inverse: 'events' }), confirmed: Boolean }],
    pins: [{ kind: String, to: { type: ObjectId, refPath: 'pins.kind' } }],
  });

  let ada, bob, cy, launch, picnic, post;
  beforeEach(async () => {
    [ada, bob, cy] = ['Ada', 'Bob', 'Cy'].map((name) => new User({ name }));
    ada.set({ friends: [bob._id], least: 1 });
    bob.set({ friends: [cy._id], boss: 'Ada', least: 9 });
    cy.set({ friends: [bob._id], boss: 'Bob' });
    await User.insertMany([ada, bob, cy]);
    [post] = await Post.insertMany(
      [
        [ada, 1],
        [bob, 1],
        [bob, 9],
      ].map(([{ _id, name }, likes]) => ({ name: name + likes, author: _id, likes })),
    );
    [launch, picnic] = await Event.insertMany([
      { name: 'Launch', guests: [{ user: bob._id }, { user: ada._id, confirmed: true }] },
      { name: 'Picnic', guests: [{ user: bob._id, confirmed: true }] },
    ]);
    [ada, bob, cy] = await User.find().sort('name');
  });
  const names = async (query) => (await query.sort('name')).map(({ name }) => name);

  test('finds each document once, in one query for each hop', async () => {
    let found;
    const commands = await db.record(
      async () => (found = await names(related([launch, picnic], 'guests.user.friends.posts'))),
    );
    expect(found).toEqual(['Bob1', 'Bob9']);
    expect(commands.map(({ collection }) => collection)).toEqual(['users', 'users', 'posts']);
  });

  test('crosses an inverse without a ref, a foreignField and the match of a virtual', async () => {
    expect(await names(related(bob, 'events'))).toEqual(['Launch', 'Picnic']);
    expect(await names(related(cy, 'boss.boss'))).toEqual(['Ada']);
    expect(await names(related([ada, bob], 'hits'))).toEqual(['Bob9']);
    expect(await names(related([ada, bob], 'best'))).toEqual(['Ada1', 'Bob9']);
  });

  test('entryWhere picks entries at any hop', async () => {
    const confirmed = { confirmed: true };
    expect(await names(related(launch, 'guests.user', { entryWhere: { guests: confirmed } }))).toEqual([
      'Ada',
    ]);
    expect(
      await names(
        related(ada, 'events.guests.user', {
          entryWhere: { 'events.guests': { confirmed: { $ne: 'true' } } },
        }),
      ),
    ).toEqual(['Bob']);
  });

  test('the first hop is read from memory, populated or not', async () => {
    picnic.guests.push({ user: cy });
    expect(await names(related(picnic, 'guests.user'))).toEqual(['Bob', 'Cy']);
    await ada.populate({ path: 'friends', match: { name: 'Nobody' } });
    await launch.populate({ path: 'guests.user', match: { name: 'Ada' } });
    await cy.populate('boss');
    expect(await names(related(ada, 'friends'))).toEqual(['Bob']);
    expect(await names(related(launch, 'guests.user'))).toEqual(['Ada', 'Bob']);
    expect(await names(related(cy, 'boss'))).toEqual(['Bob']);
  });

  test('chaining can only narrow the result', async () => {
    const guests = () => related(picnic, 'guests.user');
    expect(await guests().findOne({ _id: cy._id })).toBeNull();
    expect(await guests().findOne({ _id: bob._id })).toMatchObject({ name: 'Bob' });
    expect(await names(guests().or([{ name: 'Cy' }, { name: 'Bob' }]))).toEqual(['Bob']);
    const overwritten = guests();
    overwritten.setQuery({});
    expect(await names(overwritten.clone())).toEqual(['Bob']);
    expect([await guests().estimatedDocumentCount(), await guests().distinct('name')]).toEqual([1, ['Bob']]);
    expect(await User.find(guests().getFilter())).toEqual([]);

    await related(ada, 'friends.posts').deleteMany({ likes: 1 });
    expect(await names(Post.find())).toEqual(['Ada1', 'Bob9']);
  });

  test('can be streamed', async () => {
    const query = () => related(ada, 'friends.posts').sort('name');
    const seen: unknown[] = [];
    for await (const { name } of query()) seen.push(name);
    await query()
      .cursor()
      .map(({ likes }) => likes)
      .eachAsync((likes) => seen.push(likes));
    expect(seen).toEqual(['Bob1', 'Bob9', 1, 9]);
  });

  test('recursive goes to the end, and ends on a cycle', async () => {
    expect(await names(related(cy, 'boss', { recursive: true }))).toEqual(['Ada', 'Bob']);
    expect(await names(related(ada, 'friends', { recursive: true }))).toEqual(['Bob', 'Cy']);
    expect(await names(related(ada, 'boss', { recursive: true }))).toEqual([]);
  });

  test('what middleware hides leads nowhere', async () => {
    await db.tamper(bob, { $set: { hidden: true } });
    expect(await names(related(ada, 'friends.posts'))).toEqual([]);
  });

  test('a refPath is followed to one model at a time', async () => {
    launch.pins = [
      { kind: 'Post', to: post._id },
      { kind: 'User', to: cy._id },
    ];
    await launch.save();
    expect(() => related(launch, 'pins.to')).toThrow('several models');
    expect(await names(related(launch, 'pins.to', { entryWhere: { pins: { kind: 'User' } } }))).toEqual([
      'Cy',
    ]);
    expect(
      await names(related(ada, 'events.pins.to', { entryWhere: { 'events.pins': { kind: 'Post' } } })),
    ).toEqual(['Ada1']);
    expect(await names(related(picnic, 'pins.to'))).toEqual([]);
  });

  test('no documents lead to none', async () => {
    const none = () => related<object>([], 'guests.user');
    expect([
      await none().sort('name').lean(),
      await none().findOne(),
      await none().countDocuments().exec(),
    ]).toEqual([[], null, 0]);
    expect(await none().cursor().next()).toBeNull();
    await expect(none().orFail()).rejects.toThrow('found none');
    await expect(none().orFail().clone()).rejects.toThrow('found none');
  });

  test('a wrong call says what is wrong', async () => {
    expect(() => related(launch, 'guests.usr')).toThrow('Did you mean "guests.user"?');
    expect(() => related(launch, 'guests.user.name')).toThrow('"name" does not lead from User');
    expect(() => related(launch, 'guests.user', { entryWhere: { guest: {} } })).toThrow('"guest"');
    expect(() => related(launch, 'guests.user', { entryWhere: { guests: { confirmd: true } } })).toThrow(
      expect.objectContaining({ code: 'argument' }),
    );
    expect(() => related(launch, 'guests.user', { recursive: true })).toThrow('leads back to Event');
    expect(() => related([ada, launch], 'friends')).toThrow('one collection');
    const partial = await Event.findById(launch).select('name');
    expect(() => related(partial, 'guests.user')).toThrow('loaded without it');
  });

  if (kind === 'replica set') {
    test("every hop reads in the caller's transaction", () =>
      db.connection.transaction(async (session) => {
        await User.updateOne({ _id: bob._id }, { friends: [ada._id] }, { session });
        expect(await names(related(ada, 'friends.friends', { session }))).toEqual(['Ada']);
        expect(await names(related(ada, 'friends.friends').session(session))).toEqual(['Ada']);
      }));
  }
});
