/** A pipeline update is mostly judged on a preview. What is stored and returned must be as without the plugin. */
import { mongo } from 'mongoose';
import { verify } from 'mongoose-ties';
import { bothServers } from '../support';
import { database, errorOf, newId, ref } from '../support/database';

const text = (doc: unknown) => mongo.BSON.EJSON.stringify(doc, { relaxed: false });

describe.each(bothServers)('a pipeline update on a %s', (kind) => {
  const { model, connection, raw, refuses, stored } = database(kind);
  const User = model('User', { events: [ref('Event')], score: Number });
  const Event = model('Event', {
    score: Number,
    guests: [ref('User', { inverse: 'events', rollup: { path: 'score', sum: 'score' } })],
    waiting: [ref('User')],
  });
  const twins = raw.collection<any>('twins');
  const [ann, bob, cat] = [newId(), newId(), newId()];
  const events = Array.from({ length: 6 }, newId);
  const returning = { returnDocument: 'after' } as const;

  beforeEach(async () => {
    await User.insertMany([ann, bob, cat].map((_id) => ({ _id })));
    await Event.insertMany(events.map((_id) => ({ _id, score: 2, guests: [ann], waiting: [bob, cat] })));
    await twins.deleteMany();
    await twins.insertMany(await stored(Event));
  });
  afterEach(async () => expect(await verify(connection)).toMatchObject({ ok: true }));

  const admit = { guests: { $concatArrays: ['$guests', { $slice: ['$waiting', 1] }] } };
  const pipelines: [string, object[]][] = [
    ['takes a link from an untied field', [{ $set: admit }]],
    ['uses the result of an earlier stage', [{ $set: { next: '$waiting' } }, { $set: { guests: '$next' } }]],
    ['changes nothing', [{ $set: { guests: '$guests' } }]],
    ['changes only the type of a number', [{ $set: { score: { $toLong: '$score' } } }]],
    ['unsets a list', [{ $unset: 'guests' }]],
    ['removes a list by $$REMOVE', [{ $addFields: { guests: '$$REMOVE' } }]],
    [
      'moves a field to the end',
      [{ $set: { was: '$score' } }, { $unset: 'score' }, { $set: { score: '$was' } }],
    ],
    ['reads the document as $$ROOT', [{ $set: { guests: '$$ROOT.waiting' } }]],
    ['reads a field by $getField', [{ $set: { guests: { $getField: 'waiting' } } }]],
    ['goes by the time', [{ $set: { guests: { $cond: [{ $gt: ['$$NOW', new Date(0)] }, [bob], [cat]] } } }]],
    ['replaces the document', [{ $replaceWith: { _id: '$_id', guests: '$waiting' } }]],
    ['holds text that looks like a field', [{ $set: { ...admit, note: { $literal: '$guests' } } }]],
  ];

  test.each(pipelines)('that %s gives what the server would', async (_, stages) => {
    // Alone, then in a group that has one document twice.
    for (const ids of [events.slice(0, 1), [...events.slice(1), events[1]]]) {
      const expected = [];
      for (const _id of ids) expected.push(await twins.findOneAndUpdate({ _id }, stages, returning));
      const returned = ids.map((_id) => Event.collection.findOneAndUpdate({ _id }, stages, returning));
      expect(text(await Promise.all(returned))).toBe(text(expected));
    }
    const all = (name: string) =>
      raw.collection(name).find({}, { promoteValues: false }).sort('_id').toArray();
    expect(text(await all('events'))).toBe(text(await all('twins')));
  });

  test('that draws a link at random has the effects of the link that is stored', async () => {
    const stages = [{ $set: { guests: { $cond: [{ $lt: [{ $rand: {} }, 0.5] }, [bob], [cat]] } } }];
    for (const _id of [...events, ...events]) await Event.collection.updateOne({ _id }, stages);
    const users = await stored(User);
    for (const { _id, guests } of await stored(Event))
      expect(users.find((user) => user._id.equals(guests[0])).events).toContainEqual(_id);
  });

  test.each<[string, object[]]>([
    ['fails on the server', [{ $set: { ...admit, score: { $divide: ['$score', { $size: [[]] }] } } }]],
    ['has an unknown operator', [{ $set: { guests: { $nonsense: 1 } } }]],
    ['changes the _id', [{ $set: { ...admit, _id: 1 } }]],
  ])('that %s gets the error of an update, and fails no neighbour', async (_, stages) => {
    const { code } = await errorOf(twins.updateOne({ _id: events[0] }, stages));
    const write = (_id: unknown) =>
      Event.collection.updateOne({ _id }, _id === events[0] ? stages : [{ $set: admit }]);
    expect(await errorOf(write(events[0]))).toMatchObject({ code });
    expect(await Promise.allSettled(events.toReversed().map(write))).toMatchObject([
      ...events.slice(1).map(() => ({ value: { modifiedCount: 1 } })),
      { reason: { code } },
    ]);
    expect((await stored(Event)).map(({ guests }) => guests.length)).toEqual([1, 2, 2, 2, 2, 2]);
  });

  test('that links a missing target is refused', () =>
    refuses('exists', () =>
      Event.collection.updateOne({ _id: events[0] }, [{ $set: { guests: [newId()] } }]),
    ));
});
