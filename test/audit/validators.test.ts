import { Schema } from 'mongoose';
import { installValidators } from 'mongoose-ties';
import { connect, servers } from '../support';
import { database, errorOf, ref } from '../support/database';

const optionsOf = async ({ raw }: any, name: string) => (await raw.listCollections({ name }).next()).options;
const list = (tie: object) => ({ type: [String], tie });

describe.each(servers)('installValidators on a %s', (kind) => {
  const db = database(kind, { plugin: kind === 'standalone' ? { transactions: 'off' } : undefined });
  const Event = db.model('Event', {
    title: String,
    tags: list({ unique: true, max: 3 }),
    main: { type: String, tie: { oneOf: 'tags' } },
    seats: {
      type: [{ row: Number, name: String, state: String }],
      tie: { unique: ['row', 'name'], entryWhere: { state: { $ne: '$gone' } } },
    },
    rooms: [{ capacity: Number, people: list({ min: 1, max: 'capacity' }) }],
    labels: list({ unique: true }),
    badge: { type: String, tie: { oneOf: 'labels', addMissing: true } },
    starred: { type: [String], tie: { oneOf: 'labels', onRemove: 'pull', max: 1 } },
    children: { type: [ref('Event')], tie: { max: 2 } },
    parent: ref('Event', { inverse: 'children' }),
  });
  const events = () => db.raw.collection('events');
  let result: Awaited<ReturnType<typeof installValidators>>;
  beforeAll(async () => {
    result = await installValidators(db.connection);
  });

  test('names what it installed, and what the server cannot express', () => {
    const names = (rules: typeof result.installed) => rules.map(({ path, rule }) => `${path} ${rule}`).sort();
    expect(names(result.installed)).toEqual([
      'labels unique',
      'main oneOf',
      'rooms.people max',
      'rooms.people min',
      'seats unique',
      'tags max',
      'tags unique',
    ]);
    expect(names(result.skipped)).toEqual([
      'badge oneOf',
      'children max',
      'parent exists',
      'parent inverse',
      'starred max',
      'starred oneOf',
    ]);
    expect(result.skipped.at(-1)).toMatchObject({
      model: 'Event',
      reason: expect.stringMatching(/other documents/),
    });
  });

  const seat = { row: 1, name: 'Ada' };
  test.each([
    { tags: ['a', 'a'] },
    { tags: ['a', 'b', 'c', 'd'] },
    { tags: ['a'], main: '$tags' },
    { main: 'a' },
    { seats: [seat, { ...seat, state: 'paid' }] },
    { rooms: [{ people: ['a'] }, {}] },
    {
      rooms: [
        { capacity: 5, people: ['a'] },
        { capacity: 1, people: ['a', 'b'] },
      ],
    },
  ])('refuses %j from another client', async (doc) => {
    await expect(events().insertOne(doc)).rejects.toMatchObject({ code: 121 });
  });

  test.each([
    {},
    { tags: null, rooms: 'none', seats: [7, null] },
    { tags: ['a', 'A', null], main: 'a' },
    { tags: [null, null] },
    { seats: [seat, { ...seat, row: 2 }, { ...seat, state: '$gone' }, { row: 1 }, { row: 1 }] },
    { rooms: [{ people: ['a', 'b'] }, { capacity: 1, people: ['a'] }] },
  ])('accepts %j from another client', async (doc) => {
    await expect(events().insertOne(doc)).resolves.toMatchObject({ acknowledged: true });
  });

  test('lets through the updates that the library follows up', async () => {
    const event = await Event.create({ labels: ['a'], starred: ['a'] });
    const update = { badge: 'new', labels: ['b'], $push: { starred: 'b' } };
    await Event.updateOne({ _id: event._id }, update);
    expect(await db.read(event)).toMatchObject({ labels: ['b', 'new'], starred: ['b'] });
  });

  test('leaves an old bad document editable', async () => {
    const { insertedId: _id } = await events().insertOne(
      { tags: ['a', 'a'] },
      { bypassDocumentValidation: true },
    );
    await Event.updateOne({ _id }, { title: 'Old', $push: { tags: 'b' } });
    expect(await db.stored(Event)).toMatchObject([{ title: 'Old', tags: ['a', 'a', 'b'] }]);
  });

  test('refuses Mongoose callers with the usual error', async () => {
    const { _id } = await Event.create({ tags: ['a'] });
    // The server applies this pipeline before the library sees the result, so it is the validator that refuses.
    const error = await db.refuses('unique', () =>
      Event.updateOne({ _id }, [{ $replaceWith: { tags: ['b', 'b'] } }], { updatePipeline: true }),
    );
    expect(error).toBeInstanceOf(db.mongoose.Error.ValidationError);
    expect(error.errors.tags).toMatchObject({ kind: 'unique', path: 'tags' });
    expect(error.message).toContain(`\`tags\` of Event ${_id} would have a repeat`);
    expect(error.cause).toMatchObject({ code: 121 });
    await db.refuses('max, oneOf', () => Event.findByIdAndUpdate(_id, { tags: [...'abcd'], main: 'x' }));
  });

  test('fails only its own operation of a batch, with the usual error as the cause', async () => {
    const docs = await Event.insertMany([{}, {}, {}]);
    const operations = docs.map(({ _id }: any, i: number) => ({
      updateOne: { filter: { _id }, update: { tags: i === 1 ? ['a', 'a'] : ['a'] } },
    }));
    const { writeErrors } = await errorOf(Event.bulkWrite(operations, { ordered: false }));
    expect(writeErrors).toHaveLength(1);
    expect([writeErrors[0].index, writeErrors[0].cause.errors.tags.kind]).toEqual([1, 'unique']);
    expect((await db.stored(Event)).map(({ tags }) => tags)).toEqual([['a'], [], ['a']]);
  });

  test('changes nothing when it is run again', async () => {
    const commands = await db.record(async () =>
      expect(await installValidators(db.connection)).toEqual(result),
    );
    expect(commands.map(({ name }) => name)).toEqual(['listCollections']);
  });

  if (kind !== 'replica set') return;

  test("refuses a push in the caller's transaction, which can still commit", async () => {
    const event = await Event.create({ tags: ['a'] });
    await db.connection.transaction(async (session) => {
      const error = await errorOf(Event.updateOne({ _id: event._id }, { $push: { tags: 'a' } }, { session }));
      expect(error.errors.tags.kind).toBe('unique');
      await Event.updateOne({ _id: event._id }, { title: 'Kept' }, { session });
    });
    expect(await db.read(event)).toMatchObject({ title: 'Kept', tags: ['a'] });
  });

  test("gives the usual error for any other update in the caller's transaction", async () => {
    const { _id } = await Event.create({});
    await db.refuses('unique', () =>
      db.connection.transaction((session) => Event.updateOne({ _id }, { tags: ['a', 'a'] }, { session })),
    );
  });
});

describe('installValidators', () => {
  async function open(existing?: object, tie: object = { unique: true }, options = {}) {
    const db = await connect('replica set', { connection: { autoCreate: false, autoIndex: false } });
    if (existing) await db.raw.createCollection('notes', existing);
    const Note = db.mongoose.model('Note', new Schema({ title: String, tags: list(tie) }, options));
    return { ...db, Note, notes: db.raw.collection('notes') };
  }
  const validator = { $and: [{ title: { $type: 'string' } }] };

  test("keeps the user's validator strict, and exempts old bad documents from ours alone", async () => {
    const db = await open({ validator });
    const old = [{ title: 'Old', tags: ['a', 'a'] }, { title: 5 }];
    const { insertedIds } = await db.notes.insertMany(old, { bypassDocumentValidation: true });
    await installValidators(db.connection);

    await db.notes.updateOne({ _id: insertedIds[0] }, { $set: { title: 'Edited' } });
    const refused = { code: 121 };
    await expect(db.notes.updateOne({ _id: insertedIds[1] }, { $set: { tags: [] } })).rejects.toMatchObject(
      refused,
    );
    await expect(db.notes.insertOne({ title: 'New', tags: ['a', 'a'] })).rejects.toMatchObject(refused);
    await expect(db.Note.create({ tags: ['a'] })).rejects.toMatchObject({
      name: 'MongoServerError',
      ...refused,
    });
  });

  test("takes out the rules that are no longer declared, and leaves the user's as it was", async () => {
    const db = await open({ validator });
    await installValidators(db.connection);
    db.mongoose.deleteModel('Note');
    db.mongoose.model('Note', new Schema({ tags: [String] }));
    await installValidators(db.connection);
    expect(await optionsOf(db, 'notes')).toEqual({
      validator,
      validationLevel: 'strict',
      validationAction: 'error',
    });
  });

  test('is moderate where the validator is all its own, and strict again once its last rule is gone', async () => {
    const db = await open({});
    await installValidators(db.connection);
    expect(await optionsOf(db, 'notes')).toMatchObject({
      validationLevel: 'moderate',
      validationAction: 'error',
    });

    db.mongoose.deleteModel('Note');
    db.mongoose.model('Note', new Schema({ tags: [String] }));
    await installValidators(db.connection);
    const { insertedId: _id } = await db.notes.insertOne({ title: 5, tags: ['a', 'a'] });
    await db.raw.command({ collMod: 'notes', validator });
    await expect(db.notes.updateOne({ _id }, { $set: { title: 6 } })).rejects.toMatchObject({ code: 121 });
  });

  test("leaves the user's moderate validator so, and exempts no document by name", async () => {
    const db = await open({ validator, validationLevel: 'moderate' });
    const { insertedId: _id } = await db.notes.insertOne({ title: 'Old', tags: ['a', 'a'] });
    await installValidators(db.connection);
    expect(await optionsOf(db, 'notes')).toMatchObject({ validationLevel: 'moderate' });

    await db.notes.updateOne({ _id }, { $set: { title: 'Edited' } });
    await db.notes.updateOne({ _id }, { $set: { tags: ['a'] } });
    await expect(db.notes.updateOne({ _id }, { $set: { tags: ['a', 'a'] } })).rejects.toMatchObject({
      code: 121,
    });
  });

  test('skips a rule that too many documents break under a strict validator', async () => {
    const db = await open({ validator });
    await db.notes.insertMany(Array.from({ length: 1_001 }, () => ({ title: 'Old', tags: ['a', 'a'] })));
    const { skipped } = await installValidators(db.connection);
    expect(skipped).toMatchObject([{ rule: 'unique', reason: expect.stringMatching(/More than 1000/) }]);
    expect((await optionsOf(db, 'notes')).validator).toEqual(validator);
  });

  test('creates a collection that does not exist yet', async () => {
    const db = await open();
    await installValidators(db.connection);
    await expect(db.notes.insertOne({ tags: ['a', 'a'] })).rejects.toMatchObject({ code: 121 });
  });

  test.each([
    ['a validator that only warns', { validator, validationAction: 'warn' }, /only warns/],
    ['a collation', { collation: { locale: 'en', strength: 2 } }, /collation/],
  ])('leaves a collection with %s alone, and says why', async (_, existing, reason) => {
    const db = await open(existing);
    const before = await optionsOf(db, 'notes');
    expect(await installValidators(db.connection)).toEqual({
      installed: [],
      skipped: [{ model: 'Note', path: 'tags', rule: 'unique', reason: expect.stringMatching(reason) }],
    });
    expect(await optionsOf(db, 'notes')).toEqual(before);
  });

  describe('on a collection that does not exist yet', () => {
    test('keeps the validator that its schema gives', async () => {
      const db = await open(undefined, undefined, { collectionOptions: { validator } });
      await installValidators(db.connection);
      for (const doc of [{ tags: ['a'] }, { title: 'New', tags: ['a', 'a'] }])
        await expect(db.notes.insertOne(doc)).rejects.toMatchObject({ code: 121 });
    });

    const collation = { locale: 'en', strength: 2 };
    test.each([{ collation }, { collectionOptions: { collation } }])('heeds %j', async (options) => {
      const db = await open(undefined, undefined, options);
      expect(await installValidators(db.connection)).toMatchObject({
        installed: [],
        skipped: [{ reason: expect.stringMatching(/collation/) }],
      });
    });
  });

  test('refuses exact repeats of a list that ignores case, and names the rest', async () => {
    const db = await open({}, { unique: true, ignoreCase: true });
    const result = await installValidators(db.connection);
    expect(result).toMatchObject({ installed: [{ rule: 'unique' }], skipped: [{ rule: 'ignoreCase' }] });
  });

  test('explains a missing privilege', async () => {
    const db = await open({});
    await db.failCommand({ failCommands: ['collMod'], errorCode: 13 });
    await expect(installValidators(db.connection)).rejects.toMatchObject({
      code: 'privilege',
      message: expect.stringMatching(/\.notes: .*`collMod`.*dbAdmin/),
      cause: { code: 13 },
    });
  });
});
