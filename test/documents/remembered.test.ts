import { Schema } from 'mongoose';
import { database, errorOf, newId, ref } from '../support/database';

const db = database('replica set');
const Person = db.model('Person', {
  friends: [ref('Person', { inverse: 'friends' })],
  spouse: ref('Person', { inverse: 'spouse' }),
  profile: { bio: String, rivals: [ref('Person', { inverse: 'profile.rivals' })] },
});
const Board = db.model('Board', {
  pins: { type: [Schema.Types.ObjectId], tie: { unique: true } },
  cards: {
    type: [{ kind: { type: String, default: 'plain' }, text: String }],
    tie: { unique: 'kind' },
  },
});

const fromJson = (doc: any) => doc.constructor.hydrate(JSON.parse(JSON.stringify(doc)));
const friendsOf = async (doc: any) => (await db.read(doc)).friends;

/** Ada has Bob and Cy for friends, and is married to Bob. */
async function circle() {
  const [bob, cy, di] = (await Person.create([{}, {}, {}])).map(({ _id }: any) => _id);
  const ada = await Person.findById(await Person.create({ friends: [bob, cy], spouse: bob }));
  return { ada, bob, cy, di };
}

describe.each<[string, (doc: any) => any]>([
  ['hydrated from JSON', fromJson],
  ['cloned', (doc) => doc.$clone()],
])('a document that is %s', (_, remake) => {
  test('saves a new list and a new spouse', async () => {
    const { ada, bob, di } = await circle();
    await remake(ada)
      .set({ friends: [bob, di], spouse: di })
      .save();
    expect(await db.read(ada)).toMatchObject({ friends: [bob, di], spouse: di });
  });

  test.each(['came', 'left'])('conflicts with a link that %s since', async (event) => {
    const { ada, bob, di } = await circle();
    const copy = remake(ada);
    await Person.updateOne({ _id: ada._id }, event === 'came' ? { $push: { friends: di } } : { friends: [] });
    const before = await db.snapshot();
    expect((await errorOf(copy.set({ friends: [bob] }).save())).name).toBe('VersionError');
    expect(await db.snapshot()).toEqual(before);
  });
});

test('a document that is hydrated from JSON saves an element by index', async () => {
  const { ada, cy, di } = await circle();
  const copy = fromJson(ada);
  copy.friends.set(0, di);
  await copy.save();
  expect(await friendsOf(ada)).toEqual([di, cy]);
});

test('a document that is hydrated from JSON refreshes a friend who leaves in the same batch', async () => {
  const { ada, bob, cy } = await circle();
  const former = await Person.findById(bob);
  await Person.bulkSave([fromJson(ada).set({ friends: [cy] }), former]);
  expect([await friendsOf(former), [...former.friends]]).toEqual([[], []]);
});

test('a list whose ids are stored as text can be rewritten', async () => {
  const { bob, di } = await circle();
  const old = await db.seed(Person, { friends: [`${bob}`] });
  await old.set({ friends: [bob, di] }).save();
  expect(await friendsOf(old)).toEqual([bob, di]);
});

test('a document that was never loaded is written unchecked', async () => {
  const { ada, cy, di } = await circle();
  const made = new Person({ _id: ada._id });
  made.isNew = false;
  await made.set({ spouse: di }).save();
  await made.set({ friends: [cy] }).save();
  expect(await db.read(ada)).toMatchObject({ friends: [cy], spouse: di });
});

test.each(['new', 'stored'])(
  'a list assigned during the save of a %s document is saved next',
  async (age) => {
    const { ada, bob, cy, di } = await circle();
    const doc = age === 'new' ? new Person({ friends: [cy] }) : ada;
    doc.friends.pull(bob);
    db.connection.getClient().once('commandStarted', () => (doc.friends = [cy, di]));
    await doc.save();
    expect(await friendsOf(doc)).toEqual([cy]);
    await doc.save();
    expect(await friendsOf(doc)).toEqual([cy, di]);
  },
);

test.each(['save', 'bulkSave'])("%s keeps both its own condition and the document's $where", async (way) => {
  const { ada, cy, di } = await circle();
  const save = (doc: any, version: number) => {
    doc.set({ friends: [cy] }).$where = { $and: [{ __v: { $gte: version } }] };
    return way === 'save' ? doc.save() : Person.bulkSave([doc]);
  };
  await Person.updateOne({ _id: di }, { friends: [ada._id] });
  const before = await db.snapshot();
  await errorOf(save(ada, 0));
  await errorOf(save(await Person.findById(ada), 9));
  expect(await db.snapshot()).toEqual(before);
  await save(await Person.findById(ada), 0);
  expect(await friendsOf(ada)).toEqual([cy]);
});

test('a list in an assigned parent is no edit, and one that is set by its path is', async () => {
  const { ada, bob, cy } = await circle();
  await ada.set('profile.rivals', [bob]).save();
  await ada.set({ profile: { bio: 'New', rivals: [cy] } }).save();
  const profile = { bio: 'New', rivals: [bob] };
  expect([(await db.read(ada)).profile, ada.toObject().profile]).toEqual([profile, profile]);
  await ada.set({ 'profile.bio': 'Newer', 'profile.rivals': [cy] }).save();
  expect((await db.read(ada)).profile).toEqual({ bio: 'Newer', rivals: [cy] });
});

describe('validate takes no old repeat for a new one', () => {
  test('in a document that is hydrated from JSON', async () => {
    const pin = newId();
    const board = fromJson(await db.seed(Board, { pins: [pin, pin] }));
    board.pins.push(newId());
    await board.validate();
    board.pins.push(pin);
    await expect(board.validate()).rejects.toMatchObject({ name: 'ValidationError' });
  });

  test('among the defaults that loading fills in', async () => {
    const board = await db.seed(Board, { cards: [{ text: 'a' }, { text: 'b' }] });
    board.cards.push({ kind: 'wide' });
    await board.validate();
    await board.save();
    expect((await db.read(board)).cards).toMatchObject([{ text: 'a' }, { text: 'b' }, { kind: 'wide' }]);
  });
});
