import { Schema } from 'mongoose';
import { ties } from 'mongoose-ties';
import { database, ref } from '../support/database';

describe('derived paths of a document whose own schema has no plugin', () => {
  const db = database('replica set', { plugin: false });
  const User = db.model('User', {
    name: String,
    events: [ref('Event')],
    count: { type: Number, default: 0 },
  });
  const users = [ref('User', { inverse: { path: 'events', writable: true }, counter: 'count' })];
  const Event = db.model('Event', new Schema({ users }).plugin(ties));

  /** A user from before the paths existed, who is invited after being loaded. */
  async function staleUser() {
    const ada = await db.seed(User, { name: 'Ada' });
    return { ada, party: await Event.create({ users: [ada._id] }) };
  }

  test.each<[string, (doc: any) => Promise<unknown>]>([
    ['save', (doc) => doc.save()],
    ['save without middleware', (doc) => doc.save({ middleware: false })],
    ['bulkSave', (doc) => User.bulkSave([doc])],
    ['bulkSave without middleware', (doc) => User.bulkSave([doc], { middleware: false })],
  ])('a default is not sent by %s', async (_, write) => {
    const { ada, party } = await staleUser();
    ada.name = 'Lovelace';
    expect((await db.record(() => write(ada))).map(({ name }) => name)).toEqual(['update']);
    expect(await db.read(ada)).toMatchObject({ name: 'Lovelace', events: [party._id], count: 1 });
  });

  test('emptying the list on purpose is carried to the holders', async () => {
    const { party } = await staleUser();
    const ada = await User.findOne();
    ada.events = [];
    await ada.save();
    expect((await db.read(party)).users).toEqual([]);
  });

  test.each([{}, { events: [], count: 0 }])('overwrite with %j is no edit', async (stale) => {
    const {
      party,
      ada: { _id },
    } = await staleUser();
    const ada = await User.findById(_id);
    await ada.overwrite({ name: 'Lovelace', ...stale }).save();

    expect(await db.read(ada)).toMatchObject({ name: 'Lovelace', events: [party._id], count: 1 });
    expect(ada.toObject()).toEqual(await db.read(ada));
  });

  test('saving the copy that a populated array made of a target is no edit', async () => {
    const { ada, party } = await staleUser();
    const other = new Event();
    other.users.push(ada);
    await other.users[0].save();
    expect((await db.read(party)).users).toEqual([ada._id]);
  });

  test('a refused edit can be put back, and the rest saved', async () => {
    const ada = await User.create({});
    ada.set({ name: 'Ada', count: 5 });
    await db.refuses('derived', () => ada.save());
    ada.count = 0;
    await ada.save();
    expect(await db.read(ada)).toMatchObject({ name: 'Ada', count: 0 });
  });
});
