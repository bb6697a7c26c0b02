import { mongo } from 'mongoose';
import { servers } from '../support';
import { database, newId, ref } from '../support/database';

describe.each(servers)('unique on a %s', (kind) => {
  const { model, raw, read, refuses } = database(kind);
  const unique = (type: unknown, tie = {}) => ({ type: [type], tie: { unique: true, ...tie } });
  const Doc = model('Doc', {
    words: unique(String),
    onElement: [{ type: String, tie: { unique: true } }],
    numbers: unique(Number),
    dates: unique(Date),
    users: unique(ref('User')),
    slots: unique({ room: String, at: { hour: Number } }, { unique: ['room', 'at.hour'] }),
    rentals: unique({ item: String, returnedAt: Date }, { unique: 'item', entryWhere: { returnedAt: null } }),
    groups: [{ members: unique(String) }],
    names: unique(String, { ignoreCase: true }),
    labels: unique({ text: String }, { unique: 'text', ignoreCase: true }),
    emails: unique({ type: String, trim: true, lowercase: true }),
  });

  let doc;
  beforeEach(async () => (doc = await Doc.create({})));
  const push = (path: string, ...values: unknown[]) =>
    doc.updateOne({ $push: { [path]: { $each: values } } });

  const id = newId();
  test.each([
    ['words', 'a', 'A', 'a'],
    ['onElement', 'a', 'b', 'a'],
    ['numbers', 0, 1, '0'],
    ['dates', new Date(1), new Date(2), new Date(1)],
    ['users', id, newId(), String(id)],
    ['emails', 'a@b.c', 'b@b.c', '  A@B.c '],
  ])('compares %s by value, after casting and setters', async (path, first, other, repeat) => {
    await push(path, first, other);
    await refuses('unique', () => push(path, repeat));
    await refuses('unique', () => Doc.create({ [path]: [first, repeat] }));
  });

  test('takes equal numbers of different BSON types for one', async () => {
    await push('numbers', 1);
    for (const numbers of [new mongo.Double(1), mongo.Long.fromNumber(1)]) {
      await refuses('unique', () => Doc.collection.updateOne({}, { $push: { numbers } }));
    }
  });

  test('on several fields refuses only a repeat of all', async () => {
    const slot = (room: string, hour: number) => ({ room, at: { hour } });
    await push('slots', slot('A', 11), slot('A', 1), slot('A1', 1));
    await refuses('unique', () => doc.updateOne({ 'slots.1.at.hour': 11 }));
  });

  test('exempts entries with a null key', async () => {
    await push('rentals', {}, {}, { item: null }, { item: null });
    await push('slots', { room: 'A' }, { room: 'A' });
    expect((await read(doc)).rentals).toHaveLength(4);
  });

  test('with entryWhere counts only the entries that match', async () => {
    const returned = { item: 'saw', returnedAt: new Date() };
    await push('rentals', returned, returned, { item: 'saw' });
    await refuses('unique', () => push('rentals', { item: 'saw' }));
    await refuses('unique', () => doc.updateOne({ $unset: { 'rentals.0.returnedAt': 1 } }));
  });

  test('judges each inner list apart', async () => {
    await push('groups', { members: ['a'] }, { members: ['a'] });
    await refuses('unique', () => push('groups.1.members', 'a'));
  });

  test('does not let an old repeat in one inner list excuse a new one in another', async () => {
    const groups = [['a', 'a'], ['a']].map((members) => ({ _id: newId(), members }));
    await raw.collection('docs').updateOne({}, { $set: { groups } });
    await refuses('unique', () => push('groups.1.members', 'a'));
    await doc.updateOne({ $push: { groups: { $each: [{ members: ['b'] }], $position: 0 } } });
  });

  test('creates no index', async () => {
    expect(await raw.collection('docs').indexes()).toMatchObject([{ name: '_id_' }]);
  });

  describe('with ignoreCase', () => {
    test.each([
      ['Café', 'CAFÉ'],
      ['Café', 'Cafe\u0301'],
      ['CAFE\u0301', 'café'],
      ['Москва', 'МОСКВА'],
      ['ΟΔΟΣ', 'οδοσ'],
      ['Straße', 'STRASSE'],
      ['한', '\u1112\u1161\u11ab'],
    ])('takes %s and %s for one name', async (first, second) => {
      await push('names', first);
      await refuses('unique', () => push('names', second));
      await refuses('unique', () => push('labels', { text: first }, { text: second }));
    });

    test('keeps other names apart, and stores each as typed', async () => {
      const names = ['Cafe\u0301', 'Cafe', 'か', 'が', 'и', 'й', '東京', '京都', 'sık', 'sik'];
      await push('names', ...names);
      expect((await read(doc)).names).toEqual(names);
    });

    test('lets a name change its case', async () => {
      await push('names', 'café');
      await doc.updateOne({ 'names.0': 'Café' });
      expect((await read(doc)).names).toEqual(['Café']);
    });
  });
});
