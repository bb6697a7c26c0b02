import { Schema } from 'mongoose';
import { database, newId, ref } from '../support/database';

const db = database('replica set');
const User = db.model('User', { address: new Schema({ city: String }) });
const addressed = () => ({
  user: ref('User', { copy: { address: 'address' } }),
  address: new Schema({ city: String }, { timestamps: { updatedAt: 'editedAt' } }),
  note: String,
});
const Parcel = db.model('Parcel', { ...addressed(), stops: [addressed()] });

const address = { _id: newId(), city: 'Oslo' };
async function parcel() {
  const user = (await db.seed(User, { address }))._id;
  return Parcel.findById(await Parcel.create({ user, stops: [{ user }] }));
}

describe('a copy whose schema has timestamps', () => {
  test.each<[string, (doc: any) => PromiseLike<unknown>]>([
    ['save', (doc) => doc.set({ note: 'fragile' }).save()],
    ['bulkSave', (doc) => Parcel.bulkSave([doc.set({ note: 'fragile' })])],
    ['an update that gives it its value', () => Parcel.updateOne({}, { note: 'fragile', address })],
  ])('is left alone by %s', async (_, write) => {
    const doc = await parcel();
    await write(doc);
    const stored = await db.read(doc);
    expect([stored.note, stored.address, stored.stops[0].address]).toEqual(['fragile', address, address]);
  });

  test('is not brought back by a save after its source has gone', async () => {
    const doc = await parcel();
    await User.updateOne({}, { $unset: { address: 1 } });
    await doc.set({ note: 'fragile' }).save();
    const stored = await db.read(doc);
    expect([stored.note, stored.address]).toEqual(['fragile', undefined]);
  });

  test('still refuses an edit', async () => {
    const doc = await parcel();
    await db.refuses('derived', () => doc.set('address.city', 'Rome').save());
  });
});
