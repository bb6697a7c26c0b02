import { bothServers } from '../../support';
import { database, ref } from '../../support/database';

const joinsIn = (stages: any[]): string[] =>
  stages.flatMap(({ $lookup, $facet = {} }) =>
    $lookup ? `${$lookup.from} by ${$lookup.foreignField}` : joinsIn(Object.values($facet).flat()),
  );

describe.each(bothServers)('the cost of a rollup on a %s', (kind) => {
  const { model, raw, read, record } = database(kind);
  const Shop = model('Shop', { takings: Number, least: Number, most: Number, tips: Number });
  const Sale = model('Sale', {
    price: Number,
    shop: ref('Shop', {
      rollup: [
        { path: 'takings', sum: 'price' },
        { path: 'least', min: 'price' },
        { path: 'most', max: 'price' },
      ],
    }),
  });
  const Tip = model('Tip', {
    amount: Number,
    shop: ref('Shop', { rollup: { path: 'tips', sum: 'amount' } }),
  });

  let shop;
  let sales;
  beforeEach(async () => {
    shop = (await Shop.create({}))._id;
    sales = await Sale.insertMany([1.5, 2.5, 3.5, 4.5, 5.5].map((price) => ({ shop, price })));
  });

  /** The collections that each read takes documents from, and the field that it selects them by. */
  async function reads(write: () => unknown) {
    const commands = (await record(write)).filter(({ name }) =>
      ['find', 'aggregate', 'getMore'].includes(name),
    );
    return commands.flatMap(({ collection, body: { filter, pipeline = [] } }) => [
      `${collection} by ${Object.keys(filter ?? pipeline[0]?.$match ?? {})}`,
      ...joinsIn(pipeline),
    ]);
  }

  test.each([0.5, 3, 9])('a new holder of %d reads its target and no other holder', async (price) => {
    expect(await reads(() => Sale.create({ shop, price }))).toEqual(['shops by _id']);
    expect(await read({ collection: Shop.collection, _id: shop })).toMatchObject({
      takings: 17.5 + price,
      least: Math.min(1.5, price),
      most: Math.max(5.5, price),
    });
  });

  test('a holder that leaves, or improves on its own extreme, reads no other', async () => {
    expect(await reads(() => sales[2].deleteOne())).toEqual(['sales by _id', 'shops by _id']);
    expect(await reads(() => sales[4].updateOne({ price: 6 }))).toEqual(['sales by _id', 'shops by _id']);
  });

  test('the loss of an extreme has the server scan the holders, by their index', async () => {
    const commands = await record(() => sales[4].deleteOne());
    const scans = commands.filter(({ name }) => name === 'aggregate').slice(1);
    expect(scans).toHaveLength(1);
    const scan = () => raw.collection('sales').aggregate(scans[0]!.body.pipeline);
    expect(await scan().toArray()).toMatchObject([{ value: 4.5 }]);
    const [{ $cursor }] = (await scan().explain('queryPlanner')).stages;
    expect(JSON.stringify($cursor.queryPlanner.winningPlan)).toContain('"indexName":"shop_1"');
  });

  test('a sum alone reads nothing in a transaction', async () => {
    const expected = kind === 'standalone' ? ['shops by _id'] : [];
    expect(await reads(() => Tip.create({ shop, amount: 0.25 }))).toEqual(expected);
    expect(await raw.collection('shops').findOne()).toMatchObject({ tips: 0.25 });
  });
});
