/** How many commands a write sends. By hand, each of these takes two writes and a commit. */
import { verify } from 'mongoose-ties';
import { database, errorOf, newId, reasonOf, ref } from '../support/database';

describe('the commands of a write', () => {
  const { model, connection, record, stored } = database('replica set');
  const User = model('User', { name: String, events: [ref('Event')], confirmations: Number, rsvps: Number });
  const Rsvp = model('Rsvp', { slug: String, user: ref('User', { counter: 'rsvps' }) });
  const counter = { path: 'confirmations', entryWhere: { confirmed: true } };
  const Event = model('Event', {
    slug: { type: String, unique: true },
    guests: {
      type: [{ user: ref('User', { inverse: 'events', onDelete: 'pull', counter }), confirmed: Boolean }],
      tie: { unique: 'user' },
    },
  });
  const Blog = model('Blog', {});
  const Post = model('Post', { title: String, blog: ref('Blog', { onDelete: 'cascade' }), comments: Number });
  const Comment = model('Comment', {
    post: ref('Post', { onDelete: 'cascade', counter: 'comments', copy: { title: 'title' } }),
    title: String,
  });

  const Tag = model('Tag', {
    name: { type: String, unique: true },
    uses: Number,
    votes: Number,
    best: Number,
  });
  const Label = model('Label', {
    tag: { type: String, ref: 'Tag', tie: { foreignField: 'name', counter: 'uses' } },
  });
  const Vote = model('Vote', {
    tag: ref('Tag', { counter: 'votes', rollup: { path: 'best', max: 'score' } }),
    score: Number,
  });

  const COUNT = 24;
  const each = <T>(make: (n: number) => T) => Array.from({ length: COUNT }, (_, n) => make(n));
  const [old, users, events] = [newId(), each(newId), each(newId)];
  const push = (user: unknown) => ({ $push: { guests: { user } } });

  beforeEach(async () => {
    await User.insertMany([old, ...users].map((_id) => ({ _id })));
    await Event.insertMany(events.map((_id, n) => ({ _id, slug: `e${n}`, guests: [{ user: old }] })));
  });
  afterEach(async () => expect(await verify(connection)).toMatchObject({ ok: true }));

  const forms: [string, number, (n: number) => PromiseLike<unknown>][] = [
    ['a push by _id', 3, (n) => Event.updateOne({ _id: events[n] }, push(users[n]))],
    ['a pull by _id', 4, (n) => Event.updateOne({ _id: events[n] }, { $pull: { guests: { user: old } } })],
    ['a push by a slug', 4, (n) => Event.updateOne({ slug: `e${n}` }, push(users[n]))],
    [
      'findByIdAndUpdate',
      3,
      (n) => Event.findByIdAndUpdate(events[n], push(users[n]), { returnDocument: 'after' }),
    ],
    [
      'a positional $set',
      4,
      (n) => Event.updateOne({ _id: events[n], 'guests.user': old }, { 'guests.$.confirmed': true }),
    ],
    [
      'a replacement',
      4,
      (n) => Event.replaceOne({ _id: events[n] }, { slug: `e${n}`, guests: [{ user: users[n] }] }),
    ],
    [
      'a pipeline',
      4,
      (n) => Event.collection.updateOne({ _id: events[n] }, [{ $set: { guests: [{ user: users[n] }] } }]),
    ],
    ['an upsert', 4, (n) => Event.updateOne({ slug: `new${n}` }, push(users[n]), { upsert: true })],
    [
      'a push that trims its list',
      4,
      (n) =>
        Event.updateOne(
          { _id: events[n] },
          { $push: { guests: { $each: [{ user: users[n] }], $slice: -1 } } },
        ),
    ],
    [
      'a replacement that upserts',
      4,
      (n) =>
        Event.replaceOne(
          { slug: `new${n}` },
          { slug: `new${n}`, guests: [{ user: users[n] }] },
          { upsert: true },
        ),
    ],
    ['an insert', 3, (n) => Event.create({ slug: `new${n}`, guests: [{ user: users[n] }] })],
    ['a delete by a slug', 4, (n) => Event.deleteOne({ slug: `e${n}` })],
    ['findOneAndDelete', 4, (n) => Event.findByIdAndDelete(events[n])],
  ];

  test.each(forms)('are, for %s alone, %i', async (_, count, write) => {
    expect(await record(() => write(0))).toHaveLength(count);
  });

  test.each(forms)('are shared by concurrent calls, for %s', async (_, count, write) => {
    const commands = await record(() => Promise.all(each(write)));
    const commits = commands.filter(({ name }) => name === 'commitTransaction');
    expect(commits.length).toBeLessThan(COUNT / 2);
    expect(commands.length).toBeLessThan((COUNT * count) / 1.5);
  });

  test.each<[string, string, () => PromiseLike<unknown>]>([
    ['a repeat by _id', 'unique', () => Event.updateOne({ _id: events[0] }, push(old))],
    ['a repeat by a slug', 'unique', () => Event.updateOne({ slug: 'e0' }, push(old))],
    ['a missing target by _id', 'exists', () => Event.updateOne({ _id: events[0] }, push(newId()))],
    ['a missing target by a slug', 'exists', () => Event.updateOne({ slug: 'e0' }, push(newId()))],
    [
      'a missing target of an upsert',
      'exists',
      () => Event.updateOne({ slug: 'new' }, push(newId()), { upsert: true }),
    ],
    [
      'a missing target of a pipeline',
      'exists',
      () =>
        Event.collection.updateOne({ _id: events[0] }, [
          { $set: { guests: [{ user: old }, { user: newId() }] } },
        ]),
    ],
    ['a missing target of an insert', 'exists', () => Event.create({ guests: [{ user: newId() }] })],
  ])('are at most five for the refusal of %s', async (_, reason, write) => {
    const commands = await record(async () => expect(reasonOf(await errorOf(write()))).toBe(reason));
    expect(commands.length).toBeLessThanOrEqual(5);
  });

  test('find the documents of concurrent deletes by a slug in the one read that each commit takes', async () => {
    await Rsvp.insertMany(each((n) => ({ slug: `r${n}`, user: users[n] })));
    const commands = await record(() => Promise.all(each((n) => Rsvp.deleteOne({ slug: `r${n}` }))));
    const count = (wanted: string) => commands.filter(({ name }) => name === wanted).length;
    expect(count('find')).toBe(count('commitTransaction'));
    expect(await stored(Rsvp)).toEqual([]);
  });

  test('take no transaction for each of many pushes that match nothing', async () => {
    let results: unknown[] = [];
    const commands = await record(async () => {
      results = await Promise.all(each((n) => Event.updateOne({ slug: `none${n}` }, push(users[n]))));
    });
    expect(results).toMatchObject(each(() => ({ matchedCount: 0, modifiedCount: 0 })));
    expect(commands.filter(({ name }) => name === 'commitTransaction')).toHaveLength(1);
  });

  test.each<[string, string[], (post: unknown) => PromiseLike<unknown>]>([
    ['a `foreignField`', ['find tags', 'insert labels', 'update tags'], () => Label.create({ tag: 'red' })],
    [
      'a counter beside a `max`',
      ['find tags', 'insert votes', 'update tags'],
      (tag) => Vote.create({ tag, score: 3 }),
    ],
  ])('read and write a target once for %s', async (_, expected, write) => {
    const { _id } = await Tag.create({ name: 'red' });
    const commands = await record(() => write(_id));
    expect(commands.slice(0, -1).map(({ name, collection }) => `${name} ${collection}`)).toEqual(expected);
  });

  test('include no read of a new document, which still shows its copy, alone or among others', async () => {
    const posts = await Post.insertMany(each((n) => ({ title: `Post ${n}` })));
    const titles: string[] = [];
    const create = async (n: number) => (titles[n] = (await Comment.create({ post: posts[n]._id })).title);
    const commands = [...(await record(() => create(0))), ...(await record(() => Promise.all(each(create))))];
    expect(titles).toEqual(each((n) => `Post ${n}`));
    expect(commands.filter(({ name, collection }) => name === 'find' && collection === 'comments')).toEqual(
      [],
    );
  });

  test('name the real position of a missing target in a list that was not read', async () => {
    const error = await errorOf(Event.updateOne({ _id: events[0] }, push(newId())));
    expect(Object.keys(error.errors)).toEqual(['guests.1.user']);
  });

  test("are two in the caller's transaction, where a push that matches nothing leaves its target as it was", async () => {
    const before = await stored(User);
    await connection.transaction(async (session) => {
      expect(await Event.updateOne({ _id: newId() }, push(users[1]), { session })).toMatchObject({
        matchedCount: 0,
      });
      expect(
        await record(() => Event.updateOne({ _id: events[0] }, push(users[0]), { session })),
      ).toHaveLength(2);
    });
    expect(await stored(User)).toEqual(before.with(1, { ...before[1], events: [events[0]] }));
  });

  test.each<[string, (ids: any) => PromiseLike<unknown>, object[]]>([
    ['a cascade of two levels', ({ blog }) => Blog.deleteOne({ _id: blog }), []],
    [
      'a move by updateMany',
      ({ from, to }) => Comment.updateMany({ post: from }, { post: to }),
      each(() => ({ title: 'To' })),
    ],
    [
      'the rename of a copied field',
      ({ from }) => Post.updateOne({ _id: from }, { title: 'New' }),
      each(() => ({ title: 'New' })),
    ],
  ])('read none of the holders for %s', async (_, write, comments) => {
    const { _id: blog } = await Blog.create({});
    const [from, to] = (await Post.insertMany(['From', 'To'].map((title) => ({ title, blog })))).map(
      ({ _id }) => _id,
    );
    await Comment.insertMany(each(() => ({ post: from })));

    const commands = await record(() => write({ blog, from, to }));
    expect(commands.filter(({ name, collection }) => name === 'find' && collection === 'comments')).toEqual(
      [],
    );
    expect(await stored(Comment)).toMatchObject(comments);
  });
});

describe('the commands of a lone write whose rule reads other documents', () => {
  const { model, connection, record, stored } = database('replica set');
  const Person = model('Person', {
    friends: [ref('Person', { inverse: 'friends' })],
    spouse: ref('Person', { inverse: 'spouse' }),
    desk: ref('Desk'),
    clubs: [ref('Club')],
  });
  const Desk = model('Desk', { owner: ref('Person', { inverse: 'desk' }) });
  const Club = model('Club', { members: [ref('Person', { inverse: { path: 'clubs', writable: true } })] });
  const Photo = model('Photo', {});
  const Album = model('Album', { photos: [ref('Photo', { onOrphan: 'delete' })] });
  const [ann, bob, desk, club, photo, album] = Array.from({ length: 6 }, newId);

  beforeEach(async () => {
    await Person.insertMany([{ _id: ann }, { _id: bob }]);
    await Desk.create({ _id: desk, owner: ann });
    await Club.create({ _id: club });
    await Photo.create({ _id: photo });
    await Album.create({ _id: album, photos: [photo] });
  });
  afterEach(async () => expect(await verify(connection)).toMatchObject({ ok: true }));

  test.each<[string, number, () => PromiseLike<unknown>]>([
    ['a symmetric list', 4, () => Person.updateOne({ _id: ann }, { $push: { friends: bob } })],
    ['a writable inverse', 4, () => Person.updateOne({ _id: ann }, { $push: { clubs: club } })],
    ['a new one-to-one', 4, () => Desk.create({ owner: bob })],
    ['the move of a one-to-one', 4, () => Desk.updateOne({ _id: desk }, { owner: bob })],
    ['the delete of a one-to-one', 4, () => Desk.deleteOne({ _id: desk })],
    ['a symmetric one-to-one', 4, () => Person.updateOne({ _id: ann }, { spouse: bob })],
  ])('are, for %s, %i', async (_, count, write) => {
    expect(await record(write)).toHaveLength(count);
  });

  test('are four for a pull that leaves an orphan', async () => {
    const commands = await record(() => Album.updateOne({ _id: album }, { $pull: { photos: photo } }));
    expect(commands).toHaveLength(4);
    expect(await stored(Photo)).toEqual([]);
  });
});

describe('the commands of a write on a standalone server', () => {
  const { model, record, read, stored } = database('standalone');
  const User = model('User', { events: [ref('Event')] });
  const Event = model('Event', { guests: [ref('User', { inverse: 'events' })] });

  const Ticket = model(
    'Ticket',
    { code: { type: String, unique: true }, user: ref('User', true), uses: Number },
    { autoIndex: false },
  );

  test('make one document of concurrent upserts with one filter, even before its unique index is built', async () => {
    const user = await User.create({});
    const upsert = (n: number) =>
      Ticket.updateOne({ code: `t${n % 2}` }, { user, $inc: { uses: 1 } }, { upsert: true });
    await Promise.all(Array.from({ length: 12 }, (_, n) => upsert(n)));
    expect(await stored(Ticket)).toMatchObject([{ uses: 6 }, { uses: 6 }]);
  });

  test('are one read of the document and its target, and a write of each', async () => {
    const [user, event] = [await User.create({}), await Event.create({})];
    const commands = await record(() => event.updateOne({ $push: { guests: user } }));
    expect(commands.map(({ name }) => name)).toEqual(['aggregate', 'update', 'update']);
    expect(await read(user)).toMatchObject({ events: [event._id] });
  });
});
