import { mongo, Schema } from 'mongoose';
import { database, newId, ref } from '../support/database';

const [low, high] = [newId(), newId()];
const values = {
  n: [undefined, null, 0, 5, 10, NaN],
  text: [undefined, null, '', 'a', 'B', '10'],
  flag: [undefined, null, false, true],
  at: [undefined, null, new Date(0), new Date(9)],
  owner: [undefined, null, low, high],
  price: [undefined, '9.5', '10', '10.00'].map((text) => text && new mongo.Decimal128(text)),
  tags: [undefined, null, [], ['a'], ['a', 'b'], [null]],
  lines: [undefined, [], [{}], [{ n: 1 }], [{ n: 1 }, { n: 7 }], [{ n: null }], [{ n: 1 }, {}]],
};

const filters = [
  ...Object.keys(values)
    .concat('lines.n')
    .flatMap((path) =>
      [null, { $ne: null }, { $in: [null] }, { $nin: [null] }, { $exists: true }, { $exists: false }].map(
        (test) => ({ [path]: test }),
      ),
    ),
  ...['$eq', '$ne', '$gt', '$gte', '$lt', '$lte'].flatMap((operator) =>
    Object.entries({
      n: 5,
      text: 'a',
      flag: false,
      at: new Date(0),
      owner: low,
      price: values.price[2],
      tags: 'a',
      'lines.n': 1,
    }).flatMap(([path, value]) => [
      { [path]: { [operator]: value } },
      { [path]: { $not: { [operator]: value } } },
    ]),
  ),
  { n: { $gte: null } },
  { text: /^b/i },
  { text: { $regex: '^b', $options: 'i' } },
  { text: { $not: /a/ } },
  { text: { $in: ['', /b/i] } },
  { tags: [] },
  { tags: ['a', 'b'] },
  { tags: { $ne: [] } },
  { tags: { $nin: ['b'] } },
  { tags: { $all: ['a', 'b'] } },
  { tags: { $size: 0 } },
  { tags: { $not: { $size: 0 } } },
  { tags: { $elemMatch: { $gt: 'a' } } },
  { lines: { $elemMatch: { n: { $gt: 1, $lt: 7 } } } },
  { lines: { $elemMatch: { n: null } } },
  { 'lines.n': { $gt: 1, $lt: 7 } },
  { 'lines.n': { $nin: [7] } },
  { $nor: [{ n: 5 }, { flag: true }] },
  { $and: [{ n: { $gt: 0 } }, { $or: [{ n: 10 }, { text: 'a' }] }] },
];

describe('a where', () => {
  const { model, raw, read } = database('standalone');
  const Target = model('Target', Object.fromEntries(filters.map((_, index) => [`by${index}`, [Number]])));
  const Holder = model('Holder', {
    _id: Number,
    target: ref('Target', { inverse: filters.map((where, index) => ({ path: `by${index}`, where })) }),
    n: Number,
    text: String,
    flag: Boolean,
    at: Date,
    owner: ref('User'),
    price: Schema.Types.Decimal128,
    tags: [String],
    lines: [{ n: Number }],
  });

  test('matches the holders that the server matches', async () => {
    const target = await Target.create({});
    const samples = Object.entries(values).flatMap(([path, all]) =>
      all.flatMap((value) => (value === undefined ? [] : [{ [path]: value }])),
    );
    const holders = [{}, ...samples].map((sample, _id) => ({ _id, target: target._id, ...sample }));
    await Holder.collection.insertMany(holders);

    const listed = await read(target);
    const disagreements: string[] = [];
    for (const [index, where] of filters.entries()) {
      const matched = await raw.collection<any>('holders').distinct('_id', where);
      const wrong = holders.filter(({ _id }) => matched.includes(_id) !== listed[`by${index}`].includes(_id));
      const shown = wrong.map(({ _id, target, ...sample }) => sample);
      if (shown.length > 0) disagreements.push(`${JSON.stringify(where)} on ${JSON.stringify(shown)}`);
    }
    expect(disagreements).toEqual([]);
  });
});
