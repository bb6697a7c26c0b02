/** One command reads a written document and what its rules need. What does not fit in it is read as it is asked for. */
import { verify } from 'mongoose-ties';
import { bothServers } from '../support';
import { database, newId, ref } from '../support/database';

describe.each(bothServers)('the read ahead of a write on a %s', (kind) => {
  const { model, connection, raw, read, refuses, stored } = database(kind);
  const Tag = model('Tag', {
    name: { type: String, unique: true },
    best: Number,
    posts: [ref('Post')],
    text: String,
  });
  const Post = model('Post', {
    title: String,
    score: Number,
    tags: [ref('Tag', { inverse: 'posts', rollup: { path: 'best', max: 'score' } })],
    quotes: [{ tag: ref('Tag', { copy: { text: 'text' } }), text: String }],
    topic: ref('Tag', { copy: { text: 'text' } }),
    text: String,
    label: { type: String, ref: 'Tag', tie: { foreignField: 'name' } },
  });
  const Desk = model('Desk', { owner: ref('Person', { inverse: 'desk' }) });
  const Person = model('Person', { desk: ref('Desk'), home: ref('Folder') });
  const Folder = model('Folder', {
    parent: { ...ref('Folder', { acyclic: true, onDelete: 'ignore' }), index: false },
    owner: { ...ref('Person', { inverse: 'home', onDelete: 'ignore' }), index: false },
  });
  const bare = newId();
  const many = (Model: any, length: number, make: (n: number) => object) =>
    Model.insertMany(Array.from({ length }, (_, n) => make(n)));

  afterEach(async () => expect(await verify(connection)).toMatchObject({ ok: true }));

  test.each([15, 16, 17, 300])('serves a list of %i targets', async (length) => {
    const tags = await many(Tag, length, (n) => ({ name: `t${n}` }));
    const { _id } = await Post.create({ score: 1, tags });
    await Post.updateOne({ _id }, { score: 5 });
    expect(await stored(Tag)).toMatchObject(tags.map(() => ({ best: 5 })));
    await refuses('exists', () => Post.updateOne({ _id }, { tags: [...tags, newId()] }));
    await Post.deleteOne({ _id });
    expect(await stored(Tag)).toMatchObject(tags.map(() => ({ posts: [] })));
  });

  test('serves a target and a document that together pass 16 MB', async () => {
    const [old, next] = await many(Tag, 2, (n) => ({ name: `t${n}`, text: String(n).repeat(6_000_000) }));
    const post = await Post.create({ topic: old });
    await Post.updateOne({ _id: post._id }, { topic: next });
    expect((await read(post)).text === next.text).toBe(true);
  });

  test('finds a key that is long, or looks like a field', async () => {
    const post = await Post.create({});
    for (const name of ['x'.repeat(300), '$title']) {
      await refuses('exists', () => Post.updateOne({ _id: post._id }, { label: name }));
      await Tag.create({ name });
      await Post.updateOne({ _id: post._id }, { label: name });
      expect(await read(post)).toMatchObject({ label: name });
    }
  });

  test.each<[string, object, object]>([
    ['a sort', {}, { sort: { score: -1 } }],
    ['a collation', { title: 'b' }, { collation: { locale: 'en', strength: 2 } }],
    ['an expression', { $expr: { $gt: ['$score', '$$least'] } }, { let: { least: 1 } }],
    ['a function', { $where: 'this.score > 1' }, {}],
  ])('finds the document that %s picks, and no other target', async (_, filter, options) => {
    await Tag.create({ name: 'red' });
    await many(Post, 2, (n) => ({ title: 'AB'[n], score: n + 1 }));
    await refuses('exists', () => Post.findOneAndUpdate(filter, { label: 'RED' }, options));
    await Post.findOneAndUpdate(filter, { label: 'red' }, options);
    expect((await stored(Post)).map(({ label }) => label)).toEqual([undefined, 'red']);
  });

  /** What the server did for the aggregations of `write`. */
  async function profile(write: () => PromiseLike<unknown>) {
    await raw.setProfilingLevel('all');
    await write();
    await raw.setProfilingLevel('off');
    const reads = await raw
      .collection('system.profile')
      .find({ 'command.aggregate': { $exists: true } })
      .toArray();
    await raw.dropCollection('system.profile');
    return reads;
  }

  test.each<[string, (desk: any, person: any) => PromiseLike<unknown>]>([
    ['a move', ({ _id }, owner) => Desk.updateOne({ _id }, { owner })],
    ['a new document', (_, owner) => Desk.create({ owner })],
    ['a document with no link', (_, owner) => Desk.updateOne({ _id: bare }, { owner })],
    ['a delete with no link', () => Desk.deleteOne({ _id: bare })],
  ])('scans no collection for %s', async (_, write) => {
    const people = await many(Person, 101, () => ({}));
    const [desk] = await many(Desk, 200, (n) => ({ owner: n < 100 ? people[n] : undefined }));
    await Desk.create({ _id: bare });
    const [first] = await profile(() => write(desk, people[100]));
    expect(first?.docsExamined).toBeLessThan(50);
  });

  test.each<[string, () => PromiseLike<unknown>]>([
    ['a link that goes', () => Folder.updateOne({ _id: bare }, { parent: null })],
    ['a document with no link', () => Folder.deleteOne({ _id: bare })],
  ])('searches no path that lacks an index for %s', async (_, write) => {
    await many(Folder, 100, () => ({}));
    await Folder.create({ _id: bare });
    expect((await profile(write)).filter(({ docsExamined }) => docsExamined >= 50)).toEqual([]);
  });

  test('leaves out large targets that the write may not concern', async () => {
    const tags = await many(Tag, 8, (n) => ({ name: `t${n}`, text: 'x'.repeat(20_000) }));
    const { _id, quotes } = await Post.create({ quotes: tags.map((tag) => ({ tag })) });
    const reads = await profile(() => Post.updateOne({ _id }, { 'quotes.0.tag': tags[1] }));
    expect(reads).toMatchObject([{}]);
    // The post itself has a copy of each text.
    expect(reads[0]?.responseLength).toBeLessThan(quotes.length * 20_000 + 10_000);
  });
});
