import { servers } from '../support';
import { database } from '../support/database';

describe.each(servers)('oneOf on a %s', (kind) => {
  const { model, read, refuses, seed } = database(kind);
  const from = (oneOf: string, tie = {}) => ({ type: String, tie: { oneOf, ...tie } });
  const User = model('User', {
    categories: { type: [String], tie: { unique: true, ignoreCase: true } },
    bills: [{ _id: false, category: from('categories') }],
    alerts: [{ _id: false, category: from('categories', { onRemove: 'pull' }) }],
    starred: [from('categories', { onRemove: 'pull' })],
    pinned: { type: [String], tie: { oneOf: 'categories', unique: true, onRemove: { reassign: 'other' } } },
    last: from('categories', { addMissing: true, onRemove: 'nullify' }),
    recent: [from('categories', { addMissing: true })],
    phones: [{ number: String, verified: { type: Boolean, default: false } }],
    primary: from('phones.number', { onRemove: 'first' }),
    work: from('phones.number', { addMissing: true }),
    stones: [String],
    centre: from('stones'),
    ring: [from('stones')],
  });
  const Shop = model('Shop', {
    currencies: [String],
    currency: { ...from('currencies', { onRemove: 'first' }), required: true },
  });

  test('looks only in its own document', async () => {
    await User.create({ categories: ['food'] });
    await refuses('oneOf', () => User.create({ bills: [{ category: 'food' }] }));
  });

  test('finds no member in a list that is stored as a single value', async () => {
    const { _id } = await seed(User, { stones: 'jade' });
    await refuses('oneOf', () => User.updateOne({ _id }, { $push: { ring: 'jade' } }));
  });

  test('takes null or missing for no use', async () => {
    expect((await read(await User.create({ bills: [{}, { category: null }] }))).bills).toHaveLength(2);
  });

  test('ignores case only where the list does, and stores the use as typed', async () => {
    const ada = await User.create({
      categories: ['Café'],
      bills: [{ category: 'CAFE\u0301' }],
      stones: ['Jade'],
    });
    await ada.updateOne({ 'categories.0': 'café' });
    expect((await read(ada)).bills).toEqual([{ category: 'CAFE\u0301' }]);
    await refuses('oneOf', () => ada.updateOne({ categories: ['Cafe'] }));
    await refuses('oneOf', () => ada.updateOne({ centre: 'jade' }));
  });

  test('holds while one of a repeated member is left', async () => {
    const ada = await User.create({ stones: ['jade', 'jade'], centre: 'jade' });
    await ada.updateOne({ $pop: { stones: 1 } });
    await refuses('oneOf', () => ada.updateOne({ $pop: { stones: 1 } }));
  });

  test('lets a member leave together with its uses', async () => {
    const ada = await User.create({ categories: ['food'], bills: [{ category: 'food' }] });
    await ada.updateOne({ $pull: { categories: 'food', bills: { category: 'food' } } });
    expect(await read(ada)).toMatchObject({ categories: [], bills: [] });
  });

  describe('onRemove', () => {
    test("'pull' removes entries and values, and raises the version", async () => {
      const uses = ['a', 'b', 'A'];
      const alerts = uses.map((category) => ({ category }));
      const ada = await User.create({ categories: ['a', 'b'], alerts, starred: uses });
      await ada.updateOne({ $pull: { categories: 'a' } });
      expect(await read(ada)).toMatchObject({ alerts: [{ category: 'b' }], starred: ['b'], __v: 1 });
    });

    test('does not excuse a value that never was a member', async () => {
      const ada = await User.create({ phones: [{ number: '1' }] });
      await refuses('oneOf', () => ada.updateOne({ $push: { starred: 'x' } }));
      await refuses('oneOf', () => ada.updateOne({ primary: '2' }));
    });

    test('reassign folds the repeats it makes, and needs its value in the list', async () => {
      const ada = await User.create({ categories: ['a', 'b', 'other'], pinned: ['a', 'b'] });
      await refuses('oneOf', () => ada.updateOne({ categories: ['b'] }));
      await ada.updateOne({ categories: ['other'] });
      expect((await read(ada)).pinned).toEqual(['other']);
      await refuses('oneOf', () => ada.updateOne({ categories: [] }));
    });

    test("'first' is set by the first member, stays, moves on and ends empty", async () => {
      const ada = await User.create({});
      const primaryAfter = async (update: object) =>
        ada.updateOne(update).then(async () => (await read(ada)).primary);
      expect(await primaryAfter({ $push: { phones: { number: '1' } } })).toBe('1');
      expect(await primaryAfter({ $push: { phones: { $each: [{ number: '2' }], $position: 0 } } })).toBe('1');
      expect(await primaryAfter({ $pull: { phones: { number: '1' } } })).toBe('2');
      expect((await primaryAfter({ phones: [] })) ?? null).toBeNull();
    });
  });

  test("'first' leaves no required path empty", async () => {
    const shop = await Shop.create({ currencies: ['EUR'], currency: 'EUR' });
    await refuses('oneOf', () => shop.updateOne({ currencies: [] }));
  });

  describe('addMissing', () => {
    test('adds each missing value once', async () => {
      const ada = await User.create({ categories: ['Food'] });
      await ada.updateOne({ last: 'rent', recent: ['FOOD', 'rent', 'tax', 'TAX'] });
      expect((await read(ada)).categories).toEqual(['Food', 'rent', 'tax']);
    });

    test("adds an entry with its schema's defaults, which other rules then see", async () => {
      const ada = await User.create({});
      await ada.updateOne({ work: '1' });
      expect(await read(ada)).toMatchObject({
        phones: [{ _id: expect.anything(), number: '1', verified: false }],
        primary: '1',
      });
    });

    test('lets another use of the same write rely on the added member', async () => {
      const ada = await User.create({});
      await ada.updateOne({ last: 'rent', $push: { bills: { category: 'rent' } } });
      expect((await read(ada)).categories).toEqual(['rent']);
    });

    test('does not put back a member that was removed', async () => {
      const ada = await User.create({ last: 'rent', work: '1' });
      await ada.updateOne({ $pull: { categories: 'rent' } });
      expect(await read(ada)).toMatchObject({ categories: [], last: null });
      await refuses('oneOf', () => ada.updateOne({ phones: [] }));
    });
  });
});
