/** Effects, on collections that have unique indexes and validators of the app's own. */
import { servers } from '../support';
import { database } from '../support/database';

describe.each(servers)('on a %s', (kind) => {
  const { model, raw, stored } = database(kind);
  const to = (ref: string, tie: unknown) => ({ type: Number, ref, tie });
  const User = model('User', { _id: Number, desk: { type: Number, unique: true, sparse: true } });
  const Desk = model('Desk', { _id: Number, user: to('User', { inverse: 'desk' }) });
  const Room = model('Room', { _id: Number });
  const Booking = model('Booking', { room: to('Room', true) });

  test('a one-to-one inverse with a unique index moves in either direction', async () => {
    await User.insertMany([{ _id: 1 }, { _id: 2 }]);
    await Desk.create({ _id: 7, user: 2 });
    for (const user of [1, 2]) {
      await Desk.updateOne({ _id: 7 }, { user });
      expect((await stored(User)).filter(({ desk }) => desk === 7)).toMatchObject([{ _id: user }]);
    }
  });

  test('a target whose validator admits no other field can be linked, and stays as it was', async () => {
    const $jsonSchema = { additionalProperties: false, properties: { _id: {}, __v: { bsonType: 'int' } } };
    await raw.command({ collMod: 'rooms', validator: { $jsonSchema } });
    await Room.insertMany([{ _id: 1 }, { _id: 2 }]);

    const booking = await Booking.create({ room: 1 });
    await booking.updateOne({ room: 2 });
    expect(await stored(Booking)).toMatchObject([{ room: 2 }]);
    expect(await stored(Room)).toEqual([1, 2].map((_id) => ({ _id, __v: 0 })));
  });
});
