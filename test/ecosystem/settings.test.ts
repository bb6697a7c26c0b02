import type { MongooseOptions, SchemaOptions } from 'mongoose';
import { links, ready, related, repair, verify } from 'mongoose-ties';
import { connect, type ServerKind, servers } from '../support';
import { errorOf, newId, reasonOf } from '../support/database';
import { defineModels } from './models';

interface Setting {
  global?: MongooseOptions;
  schema?: SchemaOptions;
}

async function open(kind: ServerKind, { global = {}, schema }: Setting) {
  const db = await connect(kind);
  db.mongoose.set(global);
  const models = defineModels(db.mongoose, schema);
  await ready(db.connection);
  return { ...db, ...models };
}

const refusal = async (write: PromiseLike<unknown>) => reasonOf(await errorOf(write));

const settings: Record<string, Setting> = {
  optimisticConcurrency: { schema: { optimisticConcurrency: true } },
  'versionKey: false': { schema: { versionKey: false } },
  "strictQuery: 'throw'": { global: { strictQuery: 'throw' } },
  'strictQuery: true': { global: { strictQuery: true } },
  sanitizeFilter: { global: { sanitizeFilter: true } },
  'autoIndex and autoCreate off': { schema: { autoIndex: false, autoCreate: false } },
};

describe.each(servers)('on a %s', (kind) => {
  test.each(Object.keys(settings))('rules and functions work with %s', async (name) => {
    const { User, Event, Photo, stored, raw, connection } = await open(kind, settings[name]!);
    const [ada, bob] = await User.create([{ name: 'Ada', categories: ['food'] }, { name: 'Bob' }]);
    const party = await Event.create({ host: ada, guests: [{ user: ada }] });
    await Photo.create({ event: party._id });

    await links(party, 'guests').add(bob);
    await User.updateOne({ _id: bob._id }, { name: 'Rob' });
    await ada.set({ favourite: 'food' }).save();
    expect(await stored(Event)).toMatchObject([{ guests: [{ name: 'Ada' }, { name: 'Rob' }] }]);
    expect(await related(ada, 'events.guests.user').countDocuments()).toBe(2);

    expect(await refusal(party.updateOne({ $push: { guests: { user: bob._id } } }))).toBe('unique');
    expect(await refusal(Photo.create({ event: newId() }))).toBe('exists');
    expect(await refusal(ada.updateOne({ $pull: { categories: 'food' } }))).toBe('oneOf');
    expect(await refusal(ada.deleteOne())).toBe('restrict');

    await bob.deleteOne();
    expect(await stored(Event)).toMatchObject([{ guests: [{ user: ada._id }] }]);
    expect(await stored(User)).toMatchObject([{ events: [party._id], hosted: 1 }]);

    await raw.collection('users').updateMany({}, { $set: { hosted: 7 } });
    expect((await verify(connection)).counts).toMatchObject({ counter: 1 });
    await repair(connection);
    expect(await stored(User)).toMatchObject([{ hosted: 1 }]);

    await party.deleteOne();
    expect(await stored(User)).toMatchObject([{ events: [], hosted: 0 }]);
    expect(await stored(Photo)).toEqual([]);
  });

  test('with optimisticConcurrency, a pull outdates a loaded holder but upkeep spares a target', async () => {
    const { User, Event, stored } = await open(kind, settings.optimisticConcurrency!);
    const [ada, bob] = await User.create([{ name: 'Ada' }, { name: 'Bob' }]);
    const party = await Event.create({ title: 'Launch', guests: [{ user: ada._id }, { user: bob._id }] });
    await bob.deleteOne();

    await ada.set({ name: 'Ada L.' }).save();
    expect(await stored(User)).toMatchObject([{ name: 'Ada L.', events: [party._id] }]);

    const cy = await User.create({ name: 'Cy' });
    party.guests.push({ user: cy._id });
    expect((await errorOf(party.save())).name).toBe('VersionError');
    expect(await stored(Event)).toMatchObject([{ guests: [{ user: ada._id }] }]);
    expect(await User.findById(cy).lean()).toMatchObject({ events: [] });
  });

  test('with versionKey: false, edits by the library add no version', async () => {
    const { User, Event, stored } = await open(kind, settings['versionKey: false']!);
    const [ada, bob] = await User.create([{}, {}]);
    const party = await Event.create({ guests: [{ user: ada._id }] });
    await links(party, 'guests').add(bob);
    await ada.deleteOne();
    expect(await stored(Event)).toEqual([
      { _id: party._id, guests: [expect.objectContaining({ user: bob._id })] },
    ]);
  });

  test('with autoIndex and autoCreate off, collections and indexes wait to be asked for', async () => {
    const { User, Event, raw } = await open(kind, settings['autoIndex and autoCreate off']!);
    const indexed = async () =>
      (await raw.collection('events').indexes()).flatMap(({ key }) => Object.keys(key));
    expect(await raw.listCollections().toArray()).toEqual([]);

    await Event.create({ host: await User.create({}) });
    expect(await indexed()).toEqual(['_id']);
    await Event.createIndexes();
    expect((await indexed()).sort()).toEqual(['_id', 'guests.user', 'host']);
  });

  test('with autoCreate off, concurrent first writes create the collection between them', async () => {
    const { User, Event, stored } = await open(kind, settings['autoIndex and autoCreate off']!);
    const hosts = await User.create([{}, {}, {}, {}]);
    await Promise.all(hosts.map((host) => Event.updateOne({ host }, { title: 'First' }, { upsert: true })));
    expect((await stored(User)).map((user) => user.hosted)).toEqual([1, 1, 1, 1]);
  });
});
