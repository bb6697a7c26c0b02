import { Schema } from 'mongoose';
import autopopulate from 'mongoose-autopopulate';
import { links, related } from 'mongoose-ties';
import { servers } from '../support';
import { database, ref } from '../support/database';

describe.each(servers)('beside mongoose-autopopulate, on a %s', (kind) => {
  const db = database(kind);
  db.mongoose.plugin(autopopulate);
  const populated = (path: object) => ({ ...path, autopopulate: { maxDepth: 1 } });
  const User = db.model('User', { name: String, events: [populated(ref('Event'))] });
  const guest = new Schema({ user: populated(ref('User', { inverse: 'events', onDelete: 'pull' })) });
  const Event = db.model('Event', { title: String, guests: { type: [guest], tie: { unique: 'user' } } });

  let ada: any, bob: any, party: any;
  beforeEach(async () => {
    [ada, bob] = await User.create([{ name: 'Ada' }, { name: 'Bob' }]);
    party = await Event.findById(await Event.create({ title: 'Launch', guests: [{ user: ada._id }] }));
  });

  test('both sides load populated', async () => {
    expect(party.guests[0].user.name).toBe('Ada');
    expect((await User.findById(ada)).events[0].title).toBe('Launch');
  });

  test('a populated member and its id are the same member', async () => {
    party.guests.push({ user: ada._id });
    await db.refuses('unique', () => party.save());
  });

  test('saving a populated holder moves the inverse', async () => {
    party.guests[0].user = bob;
    await party.save();
    expect(await db.read(ada)).toMatchObject({ events: [] });
    expect(await db.read(bob)).toMatchObject({ events: [party._id] });
  });

  test('saving a target whose populated inverse is stale leaves the stored one right', async () => {
    const loaded = await User.findById(ada);
    const other = await Event.create({ guests: [{ user: ada._id }] });
    await loaded.set({ name: 'Ada L.' }).save();
    expect(await db.read(ada)).toMatchObject({ name: 'Ada L.', events: [party._id, other._id] });
  });

  test('deleting a populated document applies its ties', async () => {
    await party.guests[0].user.deleteOne();
    expect(await db.read(party)).toMatchObject({ guests: [] });
  });

  test('links and related see through populated members', async () => {
    expect(await related(party, 'guests.user.events')).toMatchObject([{ title: 'Launch' }]);
    expect(await links(party, 'guests').add(ada._id)).toBe(false);
    await links(party, 'guests').set([bob]);
    expect(await db.read(party)).toMatchObject({ guests: [{ user: bob._id }] });
    expect(await db.read(ada)).toMatchObject({ events: [] });
  });
});
