import { Schema } from 'mongoose';
import { database, errorOf } from '../support/database';

describe('a reference by foreignField', () => {
  const db = database('replica set');
  const byCode = (tie = {}) => ({ type: String, ref: 'Country', tie: { foreignField: 'code', ...tie } });
  const Country = db.model('Country', { code: { type: String, unique: true }, name: String, trips: Number });
  const Trip = db.model('Trip', {
    to: byCode({ counter: 'trips' }),
    via: [byCode()],
    legs: [new Schema({ in: byCode(), over: [byCode()] })],
  });

  let [fr, de, it]: any[] = [];
  beforeEach(async () => {
    [fr, de, it] = await Country.insertMany(
      ['FR', 'DE', 'IT'].map((code) => ({ code, name: code.toLowerCase() })),
    );
  });
  const seed = () => Trip.create({ to: 'FR', via: ['DE', 'FR'], legs: [{ in: 'DE', over: ['FR'] }] });

  test('stores the field of an assigned document, which follows the save', async () => {
    const trip = new Trip({ to: fr, via: [de], legs: [{ in: de }] });
    trip.via.push(it);
    trip.legs[0].over.push(it);
    await trip.depopulate().save();
    expect(await db.read(trip)).toMatchObject({
      to: 'FR',
      via: ['DE', 'IT'],
      legs: [{ in: 'DE', over: ['IT'] }],
    });
    expect(fr.trips).toBe(1);
  });

  test('refuses a document that was loaded without the field', async () => {
    const error = await errorOf(Trip.create({ to: await Country.findById(fr, 'name') }));
    expect(error.errors.to.reason.message).toContain('refers by `code`');
  });

  test('takes a document in updates and filters', async () => {
    const trip = await seed();
    await Trip.updateOne({ to: fr }, { to: de, $push: { via: it, legs: { in: it } } });
    await Trip.updateOne({ to: { $in: [de] } }, { $pullAll: { via: [de] }, 'legs.0.in': fr.toObject() });
    expect(await db.read(trip)).toMatchObject({
      to: 'DE',
      via: ['FR', 'IT'],
      legs: [{ in: 'FR' }, { in: 'IT' }],
    });
  });

  test.each<[string, (id: unknown, paths: string) => Promise<any>]>([
    ['a query', (id, paths) => Trip.findById(id).populate(paths)],
    ['a lean query', (id, paths) => Trip.findById(id).populate(paths, 'name').lean()],
    ['a document', async (id, paths) => (await Trip.findById(id)).populate(paths)],
    ['the model', async (id, paths) => Trip.populate(await Trip.findById(id).lean(), paths)],
    ['a cursor', (id, paths) => Trip.find({ _id: id }).populate(paths).cursor().next()],
  ])('is populated by %s', async (_, load) => {
    const { to, via, legs } = await load((await seed())._id, 'to via legs.in');
    expect([to, ...via, legs[0].in].map(({ name }) => name)).toEqual(['fr', 'de', 'fr', 'de']);
  });

  test.each<[string, (trip: any) => unknown, string[]]>([
    ['push a document', (trip) => trip.via.push(it), ['DE', 'FR', 'IT']],
    [
      'push a key, then reorder',
      (trip) => (trip.via.push('IT'), trip.via.reverse(), trip.markModified('via')),
      ['IT', 'FR', 'DE'],
    ],
    ['pull a document', (trip) => trip.via.pull(de), ['FR']],
    ['pull a key', (trip) => trip.via.pull('DE'), ['FR']],
    ['filter', (trip) => (trip.via = trip.via.filter(({ code }) => code !== 'DE')), ['FR']],
    ['shift and push', (trip) => (trip.via.shift(), trip.via.push(it)), ['FR', 'IT']],
  ])('stores keys from a populated list: %s', async (_, edit, via) => {
    const trip = await Trip.findById(await seed()).populate('to via legs.in legs.over');
    edit(trip);
    trip.legs[0].over.push('IT');
    trip.markModified('legs');
    trip.markModified('to');
    await trip.save();
    expect(await db.read(trip)).toMatchObject({ to: 'FR', via, legs: [{ in: 'DE', over: ['FR', 'IT'] }] });
  });
});
