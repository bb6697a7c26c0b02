import { diagram, links, merge, previewDelete, repair, verify } from 'mongoose-ties';
import { servers } from '../support';
import { database, ref } from '../support/database';
import { inSteps } from '../support/steps';

describe.each(servers)('onOrphan on a %s', (kind) => {
  const { connection, model, raw, refuses } = database(kind);
  const file = (tie: object) => ({ type: String, ref: 'File', tie });
  const User = model('User', {});
  const File = model('File', { _id: String, source: file({}) });
  const Thumb = model('Thumb', { file: file({ onDelete: 'cascade' }) });
  const Pin = model('Pin', { file: file({}) });
  const Post = model('Post', {
    author: ref('User', { onDelete: 'cascade' }),
    cover: file({ onOrphan: 'delete', onDelete: 'nullify' }),
    gallery: [file({ onOrphan: 'delete', onDelete: 'pull' })],
    extras: [{ _id: false, by: ref('User', { onDelete: 'pull' }), file: file({ onOrphan: 'delete' }) }],
  });
  const Part = model('Part', {
    _id: String,
    parts: [{ type: String, ref: 'Part', tie: { onOrphan: 'delete' } }],
  });
  const Tag = model('Tag', { name: { type: String, unique: true } });
  const Note = model('Note', {
    tag: { type: String, ref: 'Tag', tie: { foreignField: 'name', onOrphan: 'delete' } },
  });

  const files = async () => (await File.distinct('_id')).join('');
  beforeEach(() => File.insertMany([...'abc'].map((_id) => ({ _id }))));

  test('deletes a target with its last link, and not one that never had any', async () => {
    const [first, second] = await Post.create([{ gallery: ['a', 'b', 'b'] }, { gallery: ['a'] }]);
    await first.updateOne({ $pull: { gallery: 'a' } });
    await first.updateOne({ $pop: { gallery: 1 } });
    expect(await files()).toBe('abc');
    await links(second, 'gallery').remove('a');
    expect(await files()).toBe('bc');
    expect(await verify(connection)).toMatchObject({ ok: true });
  });

  test.each([
    ['a deleteMany', () => Post.deleteMany()],
    ['an updateMany', () => Post.updateMany({}, { cover: null })],
    ['a cascade', () => User.deleteMany()],
  ])('follows %s, and the deletion cascades in turn', async (_, write) => {
    const author = await User.create({});
    await Post.insertMany(['a', 'a', 'b'].map((cover) => ({ author, cover })));
    await Thumb.insertMany([{ file: 'a' }, { file: 'c' }]);
    await write();
    expect(await files()).toBe('c');
    expect(await Thumb.distinct('file')).toEqual(['c']);
  });

  test('follows an entry that another tie pulls', async () => {
    const by = await User.create({});
    await Post.create({ extras: [{ by, file: 'a' }, { file: 'b' }] });
    await by.deleteOne();
    expect(await files()).toBe('bc');
  });

  test('keeps a target that the same write links elsewhere', async () => {
    const [first, second] = await Post.create([{ cover: 'a' }, { cover: 'b' }]);
    await Post.bulkSave([first.set({ cover: 'b' }), second.set({ cover: 'a' })]);
    await Post.updateMany({}, [{ $set: { gallery: ['$cover'], cover: null } }], { updatePipeline: true });
    expect(await files()).toBe('abc');
  });

  test("leaves an older link through another path to that path's onDelete", async () => {
    const post = await Post.create({ cover: 'a', gallery: ['a', 'b'] });
    await Pin.create({ file: 'b' });
    await refuses('restrict', () => post.updateOne({ $pull: { gallery: 'b' } }));
    await post.updateOne({ cover: null });
    expect(await Post.distinct('gallery')).toEqual(['b']);
    expect(await files()).toBe('bc');
  });

  test('goes down a tree and ends on a cycle', async () => {
    const parts = { root: ['x'], x: ['y'], y: ['z'], z: [], other: ['z'], p: ['q'], q: ['p'] };
    await Part.insertMany(Object.entries(parts).map(([_id, own]) => ({ _id, parts: own })));
    expect((await Part.deleteOne({ _id: 'root' })).deletedCount).toBe(1);
    await Part.updateOne({ _id: 'p' }, { parts: [] });
    expect(await Part.distinct('_id')).toEqual(['other', 'z']);
  });

  test('does not take a changed key for a lost link', async () => {
    await Tag.create({ name: 'old' });
    await Note.create({ tag: 'old' });
    await Tag.updateOne({}, { name: 'new' });
    expect(await Tag.distinct('name')).toEqual(['new']);
    await Note.deleteOne();
    expect(await Tag.distinct('name')).toEqual([]);
  });

  test('shows in previewDelete and the diagram', async () => {
    const post = await Post.create({ cover: 'a' });
    expect((await previewDelete(post)).deletes).toContainEqual({ model: 'File', count: 1, ids: ['a'] });
    expect(await files()).toBe('abc');
    expect(diagram(connection)).toContain('cover (nullify, deletes orphans)');
  });

  test('lets what a merged holder owned go with it, and keeps a merged target', async () => {
    const [keep, duplicate] = await Post.create([{ gallery: ['a'] }, { gallery: ['a', 'b'] }]);
    await merge(keep, duplicate);
    expect(await files()).toBe('ac');
    await merge(await File.findById('c'), await File.findById('a'));
    expect(await Post.distinct('gallery')).toEqual(['c']);
    expect(await files()).toBe('c');
  });

  test('follows the deletes of repair', async () => {
    await Post.create({ author: await User.create({}), cover: 'a' });
    await raw.collection('users').deleteMany();
    await repair(connection, { dangling: true });
    expect(await files()).toBe('bc');
  });

  test('finds the last link among more holders than one transaction takes', async () => {
    await Post.insertMany(Array.from({ length: 30 }, () => ({ cover: 'a' })));
    const pin = await Pin.create({ file: 'a' });
    await refuses('restrict', () => inSteps(() => Post.deleteMany()));
    await refuses('restrict', () => inSteps(() => Post.updateMany({}, { cover: null })));
    await pin.deleteOne();
    await inSteps(() => Post.deleteMany());
    expect(await files()).toBe('bc');
  });

  test('refuses beforehand an update whose last chunk links a target that the earlier ones let go', async () => {
    await Post.insertMany(Array.from({ length: 20 }, (_, i) => ({ cover: i < 10 ? 'a' : 'b' })));
    const swap = [{ $set: { cover: { $cond: [{ $eq: ['$cover', 'a'] }, 'c', 'a'] } } }];
    await refuses('exists', () => inSteps(() => Post.updateMany({}, swap, { updatePipeline: true })));
  });

  describe('when the first chunk links a target that the last one lets go', () => {
    const handOver = [{ $set: { cover: { $cond: [{ $eq: ['$cover', 'b'] }, 'a', null] }, gallery: [] } }];
    const update = () => inSteps(() => Post.updateMany({}, handOver, { updatePipeline: true }));
    beforeEach(async () => {
      await Post.insertMany(Array.from({ length: 19 }, (_, i) => (i === 0 ? { cover: 'b' } : {})));
      await Post.create({ cover: 'a', gallery: ['c'] });
    });

    test('keeps it, so that nothing restricts the update on its account', async () => {
      await Pin.create({ file: 'a' });
      await update();
      expect(await files()).toBe('a');
    });

    test('lets it restrict the delete of a real orphan', async () => {
      await File.updateOne({ _id: 'a' }, { source: 'c' });
      await refuses('restrict', update);
    });
  });
});
