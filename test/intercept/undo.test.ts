/** A refused update has been sent already. Taking it back must get past the app's own unique indexes. */
import { Schema } from 'mongoose';
import { bothServers, connect } from '../support';
import { database, errorOf, newId, reasonOf, ref } from '../support/database';

describe.each([...bothServers, "caller's transaction"] as const)('with a unique index, in a %s', (where) => {
  const { model, connection, stored } = database(where === 'standalone' ? where : 'replica set');
  const List = model('List', { _id: Number, count: Number });
  const Item = model('Item', {
    _id: Number,
    place: { type: Number, unique: true },
    edits: Number,
    list: { type: Number, ref: 'List', tie: { counter: 'count' } },
  });
  const items = (...places: number[]) => places.map((place, i) => ({ _id: i + 1, place, edits: 0, list: 1 }));
  const move = (_id: number, place: number, list: number) => ({
    updateOne: { filter: { _id }, update: { place, list, $inc: { edits: 1 } } },
  });
  const counts = async () => (await stored(List)).map(({ count }) => count);

  /** The error of a write, after which a caller's transaction commits. */
  const refusal = (write: (options: object) => PromiseLike<unknown>) =>
    where === "caller's transaction"
      ? connection.transaction((session) => errorOf(write({ session })))
      : errorOf(write({}));

  beforeEach(() => List.insertMany([{ _id: 1 }, { _id: 2 }]));

  test.each([
    [-1, [1, 2, 3]],
    [1, [3, 2, 1]],
  ])('a refused updateMany that shifts the values by %i leaves nothing', async (by, places) => {
    await Item.insertMany(items(...places));
    const error = await refusal((options) => Item.updateMany({}, { $inc: { place: by }, list: 9 }, options));
    expect(reasonOf(error)).toBe('exists');
    expect(await stored(Item)).toMatchObject(items(...places));
  });

  test('a batch that hands a value on stores each operation before the refused one, once', async () => {
    await Item.insertMany(items(1, 2, 3));
    const error = await refusal((options) =>
      Item.bulkWrite([move(1, 10, 2), move(2, 1, 2), move(3, 30, 9)], options),
    );
    expect(error.writeErrors).toMatchObject([{ index: 2 }]);
    expect(await stored(Item)).toMatchObject([
      { place: 10, edits: 1, list: 2 },
      { place: 1, edits: 1, list: 2 },
      { place: 3, edits: 0, list: 1 },
    ]);
    expect(await counts()).toEqual([1, 2]);
  });

  test('a value that a refused operation asked for is free for the next', async () => {
    await Item.insertMany(items(1, 2));
    const error = await refusal((options) =>
      Item.bulkWrite([move(1, 10, 9), move(2, 10, 2)], { ...options, ordered: false }),
    );
    expect(error.writeErrors).toMatchObject([{ index: 0 }]);
    expect(reasonOf(error)).toBe('exists');
    expect(await stored(Item)).toMatchObject([{ place: 1 }, { place: 10, list: 2 }]);
  });
});

test('on a standalone server, an undo that cannot be made is reported, and the write is not repeated', async () => {
  const { connection, stored, failCommand } = await connect('standalone');
  connection.model('List', new Schema({}));
  const Item = connection.model('Item', new Schema({ edits: Number, list: ref('List', true) }));
  const { _id } = await Item.create({ edits: 0 });

  // MongoDB 8.0 aborts when it is told to report a duplicate key without these details.
  const errorExtraInfo = { keyPattern: { edits: 1 }, keyValue: { edits: 0 } };
  await failCommand({ failCommands: ['update'], errorCode: 11000, errorExtraInfo }, { skip: 1 });
  // Only the server can evaluate `$bit`, so the update is sent before it is judged.
  const update = { list: newId(), $bit: { edits: { xor: 1 } } };
  const error = await errorOf(Item.bulkWrite([{ updateOne: { filter: { _id }, update } }]));
  expect(error).toMatchObject({ code: 'interrupted', message: expect.stringContaining('verify') });
  expect(await stored(Item)).toMatchObject([{ edits: 1 }]);
});
