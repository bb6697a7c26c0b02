import { repair, verify } from 'mongoose-ties';
import { servers } from '../support';
import { database, errorOf, newId, reasonOf, ref } from '../support/database';

describe.each(servers)('a before hook that writes, on a %s', (kind) => {
  const { connection, model, read, stored, tamper } = database(kind);
  const [beforeAdd, beforeRemove] = [jest.fn(), jest.fn()];
  const User = model('User', { name: String, events: [ref('Event')], count: Number });
  const tie = { inverse: 'events', counter: 'count', copy: { name: 'name' }, onDelete: 'pull' };
  const Event = model('Event', {
    title: String,
    guests: {
      type: [{ user: ref('User', { ...tie, beforeAdd, beforeRemove }), name: String }],
      tie: { max: 1 },
    },
  });

  let ada, bob, party;
  beforeEach(async () => {
    jest.resetAllMocks();
    [ada, bob] = await User.create([{ name: 'Ada' }, { name: 'Bob' }]);
    party = await Event.create({});
  });
  afterEach(async () => expect((await verify(connection)).problems).toEqual([]));

  const invite = (user, options = {}) =>
    Event.updateOne({ _id: party._id }, { $push: { guests: { user: user._id } } }, options);

  test('cannot leave the new link dangling', async () => {
    beforeAdd.mockImplementation(({ targetId, session }) => User.deleteOne({ _id: targetId }, { session }));
    expect(reasonOf(await errorOf(invite(ada)))).toBe('exists');
    expect((await read(party)).guests).toEqual([]);
  });

  test('cannot get a holder that it deleted listed', async () => {
    beforeAdd.mockImplementation(({ holderId, session }) => Event.deleteOne({ _id: holderId }, { session }));
    expect(await invite(ada)).toMatchObject({ matchedCount: 0 });
    expect(await read(ada)).toMatchObject({ events: [], count: 0 });
  });

  const Charge = model('Charge', { user: ref('User') });

  test.each(kind === 'standalone' ? ['no'] : ['no', 'a'])(
    'leaves its writes once in a batch with a veto, in %s transaction of the caller',
    async (transaction) => {
      beforeAdd.mockImplementation(async ({ targetId, session }) => {
        if (bob._id.equals(targetId)) throw new Error('Not Bob.');
        await Charge.create([{ user: targetId }], { session });
      });
      const events = [ada, ada, ada, bob, ada].map(({ _id }) => ({ guests: [{ user: _id }] }));
      const insert = (session?: any) => errorOf(Event.insertMany(events, { ordered: false, session }));
      const error = await (transaction === 'a' ? connection.transaction(insert) : insert());
      expect(error.writeErrors).toMatchObject([{ index: 3 }]);
      expect([(await read(ada)).count, (await stored(Charge)).length]).toEqual([4, 4]);
    },
  );

  test('counts towards the bounds', async () => {
    beforeAdd.mockImplementationOnce(({ session }) => invite(bob, { session }));
    expect(reasonOf(await errorOf(invite(ada)))).toBe('max');
  });

  test('is seen by a copy, and is not called again', async () => {
    beforeAdd.mockImplementation(({ targetId, session }) =>
      User.updateOne({ _id: targetId }, { name: 'Countess' }, { session }),
    );
    await invite(ada);
    expect((await read(party)).guests).toMatchObject([{ name: 'Countess' }]);
    expect(beforeAdd).toHaveBeenCalledTimes(1);
  });

  test('is told the id that an upsert goes on to store', async () => {
    beforeAdd.mockImplementation(({ session }) =>
      User.updateOne({ _id: bob._id }, { name: 'B' }, { session }),
    );
    const { upsertedId } = await Event.updateOne(
      { title: 'New' },
      { guests: [{ user: ada._id }] },
      { upsert: true },
    );
    expect(beforeAdd.mock.calls).toMatchObject([[{ holderId: upsertedId }]]);
    expect((await read(ada)).events).toEqual([upsertedId]);
  });

  test('has a link that it adds to a deleted target pulled too', async () => {
    await invite(ada);
    beforeRemove.mockImplementationOnce(({ targetId, session }) =>
      Event.create([{ guests: [{ user: targetId }] }], { session }),
    );
    await ada.deleteOne();
    expect((await stored(Event)).map(({ guests }) => guests)).toEqual([[], []]);
  });

  test('does not keep repair from pulling a dangling link', async () => {
    await tamper(party, { $push: { guests: { user: newId() } } });
    beforeRemove.mockImplementation(({ session }) =>
      User.updateOne({ _id: bob._id }, { name: 'B' }, { session }),
    );
    expect(await repair(connection, { dangling: true })).toEqual({ repaired: 1, remaining: 0 });
    expect((await read(party)).guests).toEqual([]);
  });

  test('is stopped if it never runs out of links to add', async () => {
    await invite(ada);
    beforeRemove.mockImplementation(({ targetId, session }) =>
      Event.create([{ guests: [{ user: targetId }] }], { session }),
    );
    expect(reasonOf(await errorOf(ada.deleteOne()))).toBe('limit');
    expect(await read(ada)).not.toBeNull();
  });
});
