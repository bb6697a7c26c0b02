import { Schema } from 'mongoose';
import { withoutTies } from 'mongoose-ties';
import { database, errorOf, newId, reasonOf, ref } from '../support/database';

describe('Mongoose validation', () => {
  const db = database('replica set');
  const User = db.model('User', { active: Boolean });
  const Board = db.model('Board', {
    title: { type: String, maxLength: 5 },
    tags: { type: [String], tie: { unique: true, max: 3 } },
    main: { type: String, tie: { oneOf: 'tags' } },
    pinned: { type: String, tie: { oneOf: 'tags', onRemove: 'nullify' } },
    seats: { type: [new Schema({ user: ref('User') })], tie: { unique: 'user' } },
  });
  const Crew = db.model('Crew', { members: { type: [ref('User')], tie: { min: 1 } } });
  const Album = db.model('Album', { photos: { type: [String], tie: { min: 1, onEmpty: 'delete' } } });

  // Mongoose 9 warns that validateSync is deprecated.
  beforeAll(() => void jest.spyOn(process, 'emitWarning').mockImplementation());
  afterAll(() => jest.restoreAllMocks());

  /** The kind of error at each path. Both ways of validating must agree, and send nothing. */
  async function kindsOf(doc: any, ...args: unknown[]) {
    const kinds = (error: any) =>
      Object.fromEntries(Object.entries<any>(error?.errors ?? {}).map(([path, { kind }]) => [path, kind]));
    let found: object = {};
    expect(await db.record(() => doc.validate(...args).catch((error) => (found = kinds(error))))).toEqual([]);
    expect(kinds(doc.validateSync(...args))).toEqual(found);
    return found;
  }

  test("reports the violations of a new document beside Mongoose's own", async () => {
    const ada = await User.create({});
    const board = new Board({
      title: 'Too long',
      tags: ['a', 'a'],
      main: 'b',
      seats: [{ user: ada }, { user: ada._id }],
    });
    expect(await kindsOf(board)).toEqual({
      title: 'maxlength',
      tags: 'unique',
      main: 'oneOf',
      seats: 'unique',
    });
  });

  test('reports what an edit adds, until it is corrected', async () => {
    const board = await db.seed(Board, { tags: ['a', 'b', 'c'] });
    board.tags.push('d');
    expect(await kindsOf(board)).toEqual({ tags: 'max' });
    expect(board.errors.tags.kind).toBe('max');
    board.tags.shift();
    expect(await kindsOf(board)).toEqual({});
  });

  test('judges from the last save', async () => {
    const board = await db.seed(Board, { tags: ['a', 'a'] });
    board.tags.pop();
    await board.save();
    board.tags.push('a');
    expect(await kindsOf(board)).toEqual({ tags: 'unique' });
  });

  test('lets old bad data be edited', async () => {
    const board = await db.seed(Board, { tags: ['a', 'a', 'b', 'c', 'd'], main: 'gone' });
    board.tags.pull('b');
    expect(await kindsOf(board)).toEqual({});
  });

  test.each<[string, (query: any) => unknown]>([
    ['not selected', (query) => query.select('main')],
    ['sliced', (query) => query.slice('tags', 1)],
    ['matched', (query) => query.select({ main: 1, tags: { $elemMatch: { $eq: 'a' } } })],
  ])('does not judge by a list that is %s', async (_, narrow) => {
    const board: any = await narrow(Board.findById(await Board.create({ tags: ['a', 'b'] })));
    board.main = 'b';
    expect(await kindsOf(board)).toEqual({});
  });

  test('does not judge by a list that populate has filtered', async () => {
    const members = await User.create([{ active: true }, { active: false }]);
    const crew = await Crew.findById(await Crew.create({ members })).populate({
      path: 'members',
      match: { active: true },
    });
    crew.members.pull(members[0]);
    expect(await kindsOf(crew)).toEqual({});
  });

  test('does not report what an effect will mend', async () => {
    const board = await Board.create({ tags: ['a'], pinned: 'a' });
    const album = await Album.create({ photos: ['x'] });
    board.tags.pop();
    album.photos.pop();
    expect([await kindsOf(board), await kindsOf(album)]).toEqual([{}, {}]);
  });

  test('keeps to the paths that it is asked about, and is off in withoutTies', async () => {
    const board = new Board({ tags: ['a', 'a'], main: 'b' });
    expect(await kindsOf(board, ['main'])).toEqual({ main: 'oneOf' });
    expect(await kindsOf(board, { pathsToSkip: ['main'] })).toEqual({ tags: 'unique' });
    expect(await withoutTies(() => kindsOf(board))).toEqual({});
  });

  test('refuses the save of a new document with no command', async () => {
    const seat = { user: newId() };
    expect(await db.record(() => errorOf(Board.create({ seats: [seat, seat] })))).toEqual([]);
  });

  test('leaves the last word on a stale document to the write', async () => {
    const board = await Board.create({});
    await db.tamper(board, { $push: { tags: 'new' } });
    board.main = 'new';
    await board.save();
    expect((await db.read(board)).main).toBe('new');

    board.set({ title: 'Too long', main: 'other' });
    expect(reasonOf(await errorOf(board.save()))).toBe('maxlength, oneOf');
  });

  test.each<[string, (docs: object[]) => Promise<unknown>]>([
    ['insertMany', (docs) => Board.insertMany(docs)],
    ['bulkSave', (docs) => Board.bulkSave(docs.map((doc) => new Board(doc)))],
    ['bulkWrite', (docs) => Board.bulkWrite(docs.map((document) => ({ insertOne: { document } })))],
  ])('leaves a document of %s to fail as a duplicate key would', async (_, write) => {
    const error = await errorOf(write([{ tags: ['a'] }, { tags: ['b', 'b'] }]));
    expect([error.name, reasonOf(error)]).toEqual(['MongoBulkWriteError', 'unique']);
    expect(await db.stored(Board)).toHaveLength(1);
  });
});
