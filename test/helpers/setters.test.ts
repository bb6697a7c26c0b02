import { links } from 'mongoose-ties';
import { database } from '../support/database';

describe('links runs a setter once', () => {
  const db = database('replica set');
  const cents = { type: Number, set: (value: number) => value * 100 };
  const Till = db.model('Till', {
    coins: [cents],
    usual: { ...cents, tie: { oneOf: 'coins' } },
    spare: [{ ...cents, tie: { oneOf: 'coins' } }],
    prices: { type: [{ amount: cents, tax: cents }], tie: { unique: 'amount' } },
  });
  const price = (amount: number, tax?: number) => ({ amount, ...(tax && { tax }) });
  const first = price(100, 200);

  test.each<[string, string, (list: any, till: any) => unknown, object]>([
    ['add', 'coins', (list) => list.add(3), { coins: [100, 200, 300] }],
    ['set', 'coins', (list) => list.set([3, 1]), { coins: [300, 100] }],
    ['remove', 'coins', (list) => list.remove(2), { coins: [100] }],
    ['removeOne', 'coins', (list) => list.removeOne(2), { coins: [100] }],
    ['rename', 'coins', (list) => list.rename(1, 3), { coins: [300, 200], usual: 300, spare: [300] }],
    ['add', 'prices', (list) => list.add(3, { tax: 4 }), { prices: [first, price(300, 400)] }],
    [
      'add of an entry',
      'prices',
      (list, till) => list.add(till.prices.create(price(3)), { tax: 4 }),
      { prices: [first, price(300, 400)] },
    ],
    ['update', 'prices', (list) => list.update(1, { tax: 4 }), { prices: [price(100, 400)] }],
    ['set', 'prices', (list) => list.set([3, 1]), { prices: [price(300), first] }],
    [
      'set of entries',
      'prices',
      (list, till) => list.set([till.prices.create(price(3)), ...till.prices]),
      { prices: [price(300), first] },
    ],
    ['rename', 'prices', (list) => list.rename(1, 3), { prices: [price(300, 200)] }],
    [
      'assign',
      'prices',
      (list, till) => list.assign([{ _id: till.prices[0]._id, tax: 4 }, price(3)]),
      { prices: [price(100, 400), price(300)] },
    ],
  ])('in %s on %s', async (_, path, edit, stored) => {
    const till = await db.seed(Till, {
      coins: [100, 200],
      usual: 100,
      spare: [100],
      prices: [{ _id: new db.mongoose.Types.ObjectId(), ...first }],
    });
    await edit(links(till, path), till);
    expect(await db.read(till)).toMatchObject(stored);
  });

  test('in has and get', async () => {
    const coins = links(await db.seed(Till, { coins: [100] }), 'coins');
    expect([coins.has(1), coins.get(1)]).toEqual([true, 100]);
  });
});
