/** Cases that the random writes found, written out. */
import { Schema, Types } from 'mongoose';
import { ready } from 'mongoose-ties';
import { connect, servers, type TestDatabase } from '../support';

const { ObjectId } = Schema.Types;
const [a, b, missing] = [new Types.ObjectId(), new Types.ObjectId(), new Types.ObjectId()];

async function nodes({ connection }: TestDatabase) {
  const Node = connection.model('Node', new Schema({ links: [{ type: ObjectId, ref: 'Node', tie: true }] }));
  await ready(connection);
  return Node;
}

describe.each(servers)('on a %s', (kind) => {
  test('an unordered batch stores a document whose id a refused, self-referring one had', async () => {
    const db = await connect(kind);
    const Node = await nodes(db);
    const docs = [{ _id: a, links: [missing, a] }, { _id: a }];

    await expect(Node.insertMany(docs, { ordered: false })).rejects.toMatchObject({
      writeErrors: [{ index: 0 }],
    });
    expect(await db.stored(Node)).toEqual([{ _id: a, links: [], __v: 0 }]);
  });

  test('a document may refer to a later one whose id an earlier, refused one had', async () => {
    const db = await connect(kind);
    const Node = await nodes(db);
    const docs = [{ _id: a, links: [missing] }, { _id: b, links: [a] }, { _id: a }];

    await expect(Node.insertMany(docs, { ordered: false })).rejects.toMatchObject({
      writeErrors: [{ index: 0 }],
    });
    expect(await db.stored(Node)).toMatchObject([{ _id: a }, { _id: b, links: [a] }]);
  });

  test('a document is no duplicate of one that falls with the document it refers to', async () => {
    const db = await connect(kind);
    const Node = await nodes(db);
    const docs = [{ _id: a, links: [b] }, { _id: b, links: [a, missing] }, { _id: a }];

    await expect(Node.insertMany(docs, { ordered: false })).rejects.toMatchObject({
      writeErrors: [{ index: 0 }, { index: 1 }],
    });
    expect(await db.stored(Node)).toEqual([{ _id: a, links: [], __v: 0 }]);
  });

  test('a document is judged against the stored target, not against a later duplicate of it', async () => {
    const db = await connect(kind);
    const parent = { type: ObjectId, ref: 'Node', tie: { acyclic: true } };
    const Node = db.connection.model('Node', new Schema({ parent }));
    await Node.create({ _id: a });
    const docs = [
      { _id: b, parent: a },
      { _id: a, parent: b },
    ];

    await expect(Node.insertMany(docs, { ordered: false })).rejects.toMatchObject({
      writeErrors: [{ index: 1 }],
    });
    expect(await db.stored(Node)).toEqual([
      { _id: a, __v: 0 },
      { _id: b, parent: a, __v: 0 },
    ]);
  });

  describe('among documents of a batch that refer to each other', () => {
    const ref = (tie: unknown) => ({ type: Number, ref: 'Node', tie });
    const veto = ({ holderId }: { holderId: unknown }) => {
      if (holderId === 2) throw new Error('Not this one.');
    };

    test.each([
      ['the later of two claims to one target', { inverse: 'holder' }, 3, 'unique'],
      ['the holder that a target has no room for', { inverse: 'few' }, 3, 'max'],
      ['the one that a hook vetoes', { beforeAdd: veto }, 3, 'Not this one.'],
      ['the one whose target is missing', true, 9, 'exists'],
    ])('only %s is refused', async (_, tie, target, reason) => {
      const db = await connect(kind);
      const few = { type: [Number], tie: { max: 1 } };
      const Node = db.connection.model(
        'Node',
        new Schema({ _id: Number, to: ref(tie), holder: Number, few }),
      );
      const docs = [{ _id: 1, to: 3 }, { _id: 2, to: target }, { _id: 3 }];

      const { writeErrors } = await Node.collection
        .insertMany(docs as never, { ordered: false })
        .catch((error) => error);
      expect(writeErrors).toMatchObject([{ index: 1 }]);
      const { errors, message } = writeErrors[0].cause;
      expect(errors ? Object.values<{ kind: string }>(errors)[0]!.kind : message).toBe(reason);
      expect(await db.stored(Node)).toMatchObject([{ _id: 1, to: 3 }, { _id: 3 }]);
    });

    test('a target that claims itself gives way to an earlier claim, and to its own duplicate', async () => {
      const db = await connect(kind);
      const Node = db.connection.model('Node', new Schema({ _id: Number, twin: ref({ inverse: 'twin' }) }));
      const docs = [{ _id: 1, twin: 3 }, { _id: 3, twin: 3 }, { _id: 3 }];

      await expect(Node.insertMany(docs, { ordered: false })).rejects.toMatchObject({
        writeErrors: [{ index: 1 }],
      });
      expect(await db.stored(Node)).toMatchObject([
        { _id: 1, twin: 3 },
        { _id: 3, twin: 1 },
      ]);
    });

    test('one that clashed only with a document that then fell is stored', async () => {
      const db = await connect(kind);
      const Node = db.connection.model(
        'Node',
        new Schema({ _id: Number, to: ref({ inverse: 'holder' }), holder: Number, also: ref(true) }),
      );
      const docs = [{ _id: 1, to: 3, also: 4 }, { _id: 2, to: 3 }, { _id: 3 }, { _id: 4, also: 9 }];

      await expect(Node.insertMany(docs, { ordered: false })).rejects.toMatchObject({
        writeErrors: [{ index: 0 }, { index: 3 }],
      });
      expect(await db.stored(Node)).toMatchObject([
        { _id: 2, to: 3 },
        { _id: 3, holder: 2 },
      ]);
    });

    test('a refused document makes no duplicate of one that comes before their target', async () => {
      const db = await connect(kind);
      const Node = db.connection.model('Node', new Schema({ _id: Number, to: [ref(true)] }));
      const docs = [{ _id: 1, to: [3, 9] }, { _id: 1 }, { _id: 3 }];

      await expect(Node.insertMany(docs, { ordered: false })).rejects.toMatchObject({
        writeErrors: [{ index: 0 }],
      });
      expect(await db.stored(Node)).toMatchObject([{ _id: 1, to: [] }, { _id: 3 }]);
    });
  });

  test('an updateMany that a duplicate key stops leaves no reference behind', async () => {
    const db = await connect(kind);
    const Team = db.connection.model('Team', new Schema({ code: { type: String, unique: true } }));
    const Project = db.connection.model(
      'Project',
      new Schema({ team: { type: String, ref: 'Team', tie: { foreignField: 'code' } } }),
    );
    await ready(db.connection);
    await Team.insertMany([{ code: 'w' }, { code: 'x' }]);
    await Project.insertMany([{ team: 'w' }, { team: 'x' }]);

    await expect(Team.updateMany({}, { code: 'y' })).rejects.toMatchObject({ code: 11000 });
    const [teams, projects] = [await db.stored(Team), await db.stored(Project)];
    expect(projects.map(({ team }) => team)).toEqual(teams.map(({ code }) => code));
  });
});

test("a duplicate key after an ordered batch's refusal does not abort the caller's transaction", async () => {
  const db = await connect();
  const Node = await nodes(db);

  await db.connection.transaction(async (session) => {
    const batch = Node.insertMany([{ _id: a, links: [missing, a] }, { _id: a }], { session });
    await expect(batch).rejects.toMatchObject({ writeErrors: [{ index: 0 }] });
    await Node.create([{ _id: a }], { session });
  });
  expect(await db.stored(Node)).toEqual([{ _id: a, links: [], __v: 0 }]);
});

test("an id that only a refused document had is no duplicate key in the caller's transaction", async () => {
  const db = await connect();
  const Node = await nodes(db);
  const docs = [{ _id: a, links: [missing, b] }, { _id: a }, { _id: b }];

  await db.connection.transaction(async (session) => {
    await expect(Node.insertMany(docs, { session })).rejects.toMatchObject({ writeErrors: [{ index: 0 }] });
    await expect(Node.insertMany(docs, { session, ordered: false })).rejects.toMatchObject({
      writeErrors: [{ index: 0 }],
    });
  });
  expect(await db.stored(Node)).toMatchObject([{ _id: a, links: [] }, { _id: b }]);
});

test("an insert after a refused upsert of its id does not abort the caller's transaction", async () => {
  const db = await connect();
  const Node = await nodes(db);
  const upsert = { updateOne: { filter: { _id: a }, update: { links: [a, missing] }, upsert: true } };

  await db.connection.transaction(async (session) => {
    const between = { updateOne: { filter: { _id: b }, update: { links: [] } } };
    const batch = Node.bulkWrite([upsert, between, { insertOne: { document: { _id: a } } }], { session });
    await expect(batch).rejects.toMatchObject({ writeErrors: [{ index: 0 }] });
    await Node.create([{ _id: b }], { session });
  });
  expect(await db.stored(Node)).toMatchObject([{ _id: b }]);
});

test('a writable inverse makes an entry without a deprecation warning', async () => {
  const db = await connect();
  const guest = new Schema({
    user: { type: ObjectId, ref: 'User', tie: { inverse: { path: 'events', writable: true } } },
  });
  const Event = db.connection.model('Event', new Schema({ guests: [guest] }));
  const User = db.connection.model('User', new Schema({ events: [{ type: ObjectId, ref: 'Event' }] }));
  const [event, user] = [await Event.create({}), await User.create({})];
  const warn = jest.spyOn(process, 'emitWarning');

  await User.updateOne({ _id: user._id }, { $push: { events: event._id } });
  expect(await db.stored(Event)).toMatchObject([{ guests: [{ user: user._id }] }]);
  expect(warn).not.toHaveBeenCalled();
});
