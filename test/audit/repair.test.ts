import { Schema } from 'mongoose';
import { repair, verify } from 'mongoose-ties';
import { servers } from '../support';
import { database, newId, ref } from '../support/database';

describe.each(servers)('repair on a %s', (kind) => {
  const db = database(kind, { plugin: kind === 'standalone' ? { transactions: 'off' } : undefined });
  const hooks = {
    beforeAdd: jest.fn(),
    afterAdd: jest.fn(),
    beforeRemove: jest.fn(),
    afterRemove: jest.fn(),
  };
  beforeEach(() => Object.values(hooks).forEach((hook) => hook.mockReset()));

  const Club = db.model('Club', { seenAt: Date });
  const User = db.model(
    'User',
    {
      name: String,
      club: ref('Club', { touch: 'seenAt' }),
      events: { type: [ref('Event')], tie: { max: 2 } },
      eventCount: Number,
    },
    { timestamps: true },
  );
  const user = ref('User', {
    inverse: 'events',
    counter: 'eventCount',
    copy: { name: 'name' },
    onDelete: 'pull',
    ...hooks,
  });
  const Event = db.model('Event', {
    guests: {
      type: [new Schema({ user, name: String, seat: Number }, { _id: false })],
      tie: { unique: 'user', min: 1 },
    },
  });
  const Folder = db.model('Folder', { parent: ref('Folder', { onDelete: 'cascade' }) });
  const Lock = db.model('Lock', { folder: ref('Folder', true), owner: ref('User', { onDelete: 'cascade' }) });

  const seedUser = (fields = {}) => db.seed(User, { name: 'Ada', eventCount: 0, ...fields });
  const guest = ({ _id, name }: any, more = {}) => ({ user: _id, name, ...more });
  const calls = () => Object.values(hooks).flatMap((hook) => hook.mock.calls);

  test('backfills past a bound, with no hook, touch or new version', async () => {
    const club = await db.seed(Club, {});
    const stamps = { __v: 7, updatedAt: new Date(0) };
    const ada = await db.seed(User, { name: 'Ada', club: club._id, ...stamps });
    const events = [];
    for (let i = 0; i < 3; i++) events.push(await db.seed(Event, { guests: [{ user: ada._id }] }));

    expect(await repair(db.connection)).toEqual({ repaired: 7, remaining: 1 });
    expect(await db.read(ada)).toMatchObject({
      events: events.map(({ _id }) => _id),
      eventCount: 3,
      ...stamps,
    });
    expect(await db.read(events[0])).toEqual({ _id: events[0]._id, guests: [guest(ada)] });
    expect(await db.read(club)).toEqual({ _id: club._id });
    expect(calls()).toEqual([]);
    expect((await verify(db.connection)).counts).toEqual({ max: 1 });
  });

  test('backfills a target with very many holders beside one with few', async () => {
    const [ada, bob] = [await seedUser(), await seedUser()];
    const events = Array.from({ length: 1_050 }, (_, i) => ({ guests: [guest(ada), guest(i ? ada : bob)] }));
    await db.raw.collection('events').insertMany(events);
    await repair(db.connection);
    const totals = (await db.stored(User)).map(({ events, eventCount }) => [events.length, eventCount]);
    expect(totals).toEqual([
      [1_050, 1_050],
      [1, 1],
    ]);
  });

  test('keeps an id that no holder backs, until it is told to prune', async () => {
    const orphan = newId();
    const ada = await seedUser({ events: [orphan] });
    const party = await db.seed(Event, { guests: [guest(ada)] });
    expect(await repair(db.connection)).toEqual({ repaired: 2, remaining: 1 });
    expect((await db.read(ada)).events).toEqual([orphan, party._id]);
    expect(await repair(db.connection, { prune: true })).toEqual({ repaired: 1, remaining: 0 });
    expect((await db.read(ada)).events).toEqual([party._id]);
  });

  test('casts a link that is stored as text, and never takes it for dangling', async () => {
    const [ada, party] = [newId(), newId()];
    await seedUser({ _id: ada, events: [String(party)], eventCount: 1 });
    await db.seed(Event, { _id: party, guests: [{ user: String(ada), name: 'Ada' }] });
    await db.raw.collection('locks').insertOne({ owner: 'not an id' });

    expect(await repair(db.connection, { dangling: true, prune: true })).toMatchObject({ remaining: 1 });
    expect(await db.snapshot()).toMatchObject({
      users: [{ events: [party], eventCount: 1 }],
      events: [{ guests: [{ user: ada }] }],
      locks: [{ owner: 'not an id' }],
    });
    expect(calls()).toEqual([]);
  });

  test.each([NaN, 0.1, '3', null])('mends a counter that holds %p', async (eventCount) => {
    await db.raw.collection('users').insertOne({ eventCount });
    await repair(db.connection);
    expect(await db.stored(User)).toMatchObject([{ eventCount: 0 }]);
  });

  test('keeps the first of each repeat, as an edit of the document', async () => {
    const ada = await seedUser();
    const party = await db.seed(Event, { __v: 0, guests: [1, 2, 3].map((seat) => guest(ada, { seat })) });
    expect(await repair(db.connection, { duplicates: true })).toEqual({ repaired: 3, remaining: 0 });
    expect(await db.read(party)).toMatchObject({ __v: 1, guests: [{ seat: 1 }] });
    expect(await db.read(ada)).toMatchObject({ events: [party._id], eventCount: 1 });
  });

  test('applies onDelete with its hooks, and leaves what a rule or a hook refuses', async () => {
    const [ada, gone] = [await seedUser(), { _id: newId(), name: 'Gone' }];
    const [open, vetoed, lonely] = [
      await db.seed(Event, { guests: [guest(gone), guest(ada)] }),
      await db.seed(Event, { guests: [guest(gone), guest(ada)] }),
      await db.seed(Event, { guests: [guest(gone)] }),
    ];
    hooks.beforeRemove.mockImplementation(({ holderId }) => {
      if (vetoed._id.equals(holderId)) throw new Error('Keep it.');
    });

    expect(await repair(db.connection, { dangling: true })).toEqual({ repaired: 4, remaining: 2 });
    const sizes = await Promise.all(
      [open, vetoed, lonely].map(async (e) => (await db.read(e)).guests.length),
    );
    expect(sizes).toEqual([1, 2, 1]);
    expect(hooks.afterRemove.mock.calls).toMatchObject([[{ holderId: open._id, targetId: gone._id }]]);
  });

  test('cascades once another discard has cleared the way, as its dry run foresees', async () => {
    const top = await db.seed(Folder, { parent: newId() });
    const inner = await db.seed(Folder, { parent: top._id });
    await db.seed(Lock, { folder: inner._id, owner: newId() });
    const result = { repaired: 2, remaining: 0 };
    expect(await repair(db.connection, { dangling: true, dryRun: true })).toEqual(result);
    expect(await db.stored(Folder)).toHaveLength(2);
    expect(await repair(db.connection, { dangling: true })).toEqual(result);
    expect(await db.snapshot()).toMatchObject({ folders: [], locks: [] });
  });

  test('can be stopped between batches, and finishes on the next run', async () => {
    await db.raw.collection('users').insertMany(Array.from({ length: 1_200 }, () => ({})));
    const controller = new AbortController();
    let start: number | undefined;
    const stopped = repair(db.connection, {
      signal: controller.signal,
      onProgress({ task, done }) {
        if (task === 'User.eventCount' && done > (start ??= done)) controller.abort(new Error('Enough.'));
      },
    });
    await expect(stopped).rejects.toThrow('Enough.');
    expect(await User.countDocuments({ eventCount: 0 })).toBe(1_000);
    expect(await repair(db.connection)).toEqual({ repaired: 200, remaining: 0 });
  });

  test('leaves a document that the server refuses, and mends its neighbours', async () => {
    await db.raw.collection('users').insertMany([{ name: 'Ada' }, { name: 'Bob' }, { name: 'Cy' }]);
    const validate = (validator: object) => db.raw.command({ collMod: 'users', validator });
    await validate({ $nor: [{ name: 'Bob', eventCount: 0 }] });
    const result = await repair(db.connection).finally(() => validate({}));
    expect(result).toEqual({ repaired: 2, remaining: 1 });
    expect((await db.stored(User)).map(({ eventCount }) => eventCount)).toEqual([0, undefined, 0]);
  });

  if (kind !== 'replica set') return;

  test("is undone with the caller's transaction", async () => {
    const ada = await db.seed(User, {});
    const work = db.connection.transaction(async (session) => {
      expect(await repair(db.connection, { session })).toEqual({ repaired: 1, remaining: 0 });
      expect((await verify(db.connection, { session })).ok).toBe(true);
      throw new Error('Undo.');
    });
    await expect(work).rejects.toThrow('Undo.');
    expect(await db.read(ada)).toEqual({ _id: ada._id });
  });
});
