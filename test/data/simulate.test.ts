/** The engine works out filters, updates and projections in memory. Wherever it does, the server must agree. */
import fc from 'fast-check';
import { mongo } from 'mongoose';
import { matches, unlessDeclined } from '../../lib/data/query/filter';
import { projector } from '../../lib/data/query/projection';
import { applyOperators, upserted } from '../../lib/data/query/update';
import { EXACT } from '../../lib/mongoose';
import { connect, type TestDatabase } from '../support';

const { BSON } = mongo;
const SEED = Number(process.env.SEED ?? 1);
const SCALE = process.env.SOAK ? 20 : 1;

const exact = (doc: object): any => BSON.deserialize(BSON.serialize(doc), EXACT);
const text = (doc: unknown) => BSON.EJSON.stringify(doc, { relaxed: false });
const one = fc.constantFrom;

const scalar = one<unknown>(
  0,
  1,
  1,
  2,
  -1,
  1.5,
  new BSON.Double(1),
  BSON.Long.fromInt(2),
  2 ** 31 - 1,
  'x',
  'x',
  'y',
  '$x',
  true,
  null,
  new Date(0),
  BSON.Decimal128.fromString('1.5'),
);
const entry = fc.record(
  { k: scalar, n: scalar, l: fc.array(scalar, { maxLength: 2 }) },
  { requiredKeys: ['k'], noNullPrototype: true },
);
const list = fc.oneof(
  fc.array(scalar, { maxLength: 3 }),
  fc.array(entry, { maxLength: 3 }),
  fc.array(fc.oneof(scalar, entry, fc.array(scalar, { maxLength: 1 })), { maxLength: 3 }),
);
const value = fc.oneof(scalar, scalar, entry, list);
const doc = fc.record(
  { a: scalar, o: fc.oneof(entry, entry, value), s: fc.oneof(list, list, value) },
  { requiredKeys: ['s'], noNullPrototype: true },
);

const on = (name: fc.Arbitrary<string>, operand: fc.Arbitrary<unknown>) =>
  fc.tuple(name, operand).map(([key, given]) => ({ [key]: given }));
const comparison = fc.oneof(
  on(one('$eq', '$ne'), value),
  on(one('$gt', '$gte', '$lt', '$lte'), scalar),
  on(one('$in', '$nin'), fc.array(scalar, { maxLength: 3 })),
  on(one('$exists'), fc.boolean()),
  on(one('$size'), one(0, 1, 2)),
);
const onEntry = on(one('k', 'n', 'l', 'z'), fc.oneof(scalar, comparison));
const criterion = fc.oneof(
  scalar,
  value,
  comparison,
  on(one('$not'), comparison),
  on(one('$elemMatch'), fc.oneof(onEntry, comparison)),
);
const clause = on(
  one('a', 'z', 'a.k', 'o', 'o.k', 'o.l', 's', 's', 's.k', 's.k', 's.l', 's.z', 's.0', 's.1.k'),
  criterion,
);
const filter = fc.oneof(
  clause,
  clause,
  on(one('$and', '$or', '$nor'), fc.array(clause, { minLength: 1, maxLength: 2 })),
);

const path = one(
  'a',
  'b',
  'z',
  'z.y',
  'o.k',
  'o.b',
  'o.z',
  'o.l',
  's',
  's',
  's',
  's.0',
  's.1.n',
  's.4',
  's.$',
  's.$.n',
  's.$.l',
  's.$[].b',
  's.$[e]',
  's.$[e].n',
);
const change = fc.oneof(
  on(one('$set', '$unset', '$push', '$addToSet', '$pull'), on(path, value)),
  on(one('$inc', '$min', '$max'), on(path, scalar)),
  on(one('$push', '$addToSet'), on(path, on(one('$each'), list))),
  on(
    one('$push'),
    on(
      path,
      fc.record(
        { $each: list, $position: one(0, 1, -1, 9, -9), $slice: one(0, 2, -2, 9) },
        { requiredKeys: ['$each'], noNullPrototype: true },
      ),
    ),
  ),
  on(one('$pull'), on(path, fc.oneof(onEntry, comparison))),
  on(one('$pullAll'), on(path, list)),
  on(one('$pop'), on(path, one(1, -1))),
);
const update = fc.array(change, { minLength: 1, maxLength: 2 }).map((changes) => {
  const merged: any = {};
  for (const [operator, fields] of changes.flatMap(Object.entries))
    merged[operator] = { ...merged[operator], ...fields };
  return merged;
});

let db: TestDatabase;
beforeAll(async () => {
  db = await connect('standalone', { plugin: false });
});

async function store(name: string, docs: object[]) {
  const stored = docs.map((fields, _id) => exact({ _id, ...fields }));
  const collection = db.raw.collection<any>(name);
  await collection.insertMany(stored);
  return { collection, stored };
}

test('a filter matches the documents that it matches on the server', async () => {
  const { collection, stored } = await store('filters', fc.sample(doc, { seed: SEED, numRuns: 100 }));
  let compared = 0;
  for (const given of fc.sample(filter, { seed: SEED, numRuns: 300 * SCALE })) {
    const ids = await collection.distinct('_id', given);
    for (const [id, fields] of stored.entries()) {
      const verdict = unlessDeclined(() => matches(fields, exact(given)));
      if (verdict === undefined) continue;
      compared++;
      if (verdict !== ids.includes(id))
        throw new Error(`${text(given)} is not ${verdict} of ${text(fields)}`);
    }
  }
  expect(compared).toBeGreaterThan(15_000);
});

test('an update gives the bytes that it gives on the server', async () => {
  const condition = fc.oneof(
    on(one('e'), fc.oneof(scalar, comparison)),
    on(one('e.k'), fc.oneof(scalar, comparison)),
  );
  const position = fc.oneof(
    on(one('s', 's.k'), scalar),
    on(one('s'), on(one('$elemMatch'), onEntry)),
    filter,
  );
  const cases = fc
    .sample(fc.record({ fields: doc, update, position, condition }), { seed: SEED, numRuns: 12_000 * SCALE })
    .flatMap(({ fields, update, position, condition }) => {
      const json = JSON.stringify(update);
      const statement = exact({
        update,
        filter: json.includes('s.$"') || json.includes('s.$.') ? position : {},
        arrayFilters: json.includes('$[e]') ? [condition] : [],
      });
      const before = exact(fields);
      const after = unlessDeclined(() =>
        matches(before, statement.filter) ? applyOperators(before, statement) : undefined,
      );
      return after ? [{ before, after, ...statement }] : [];
    });
  const { collection } = await store(
    'updates',
    cases.map(({ before }) => before),
  );
  const operations = cases.map(({ filter, update, arrayFilters }, _id) => ({
    updateOne: { filter: { _id, ...filter }, update, arrayFilters },
  }));
  const result = await collection.bulkWrite(operations, { ordered: false }).catch((error) => error.result);

  // The server still gets each write, and refuses one whose paths conflict or whose operand is of the wrong type.
  const refused = new Map<number, number>(result.getWriteErrors().map(({ index, code }) => [index, code]));
  expect(
    [...refused]
      .filter(([, code]) => code !== 40 && code !== 14)
      .map(([index, code]) => `${code} ${text(cases[index])}`),
  ).toEqual([]);
  const accepted = (await collection.find({}, EXACT).sort('_id').toArray()).flatMap(
    ({ _id, ...stored }, index) => (refused.has(index) ? [] : [{ ...cases[index], stored }]),
  );
  expect(
    accepted
      .filter(({ after, stored }) => text(after) !== text(stored))
      .slice(0, 3)
      .map(text),
  ).toEqual([]);
  expect(result.modifiedCount).toBe(accepted.filter(({ before, after }) => before !== after).length);
  expect(accepted.length).toBeGreaterThan(2000);
  expect(accepted.filter(({ filter }) => Object.keys(filter).length > 0).length).toBeGreaterThan(10);
});

test('an upsert inserts the document that it inserts on the server', async () => {
  const equalities = fc.record(
    { z: scalar, a: scalar, s: value },
    { requiredKeys: [], noNullPrototype: true },
  );
  const initial = fc.oneof(one({}), on(one('$setOnInsert'), on(path, value)));
  const cases = fc
    .sample(fc.tuple(fc.oneof(equalities, equalities, filter), update, initial), {
      seed: SEED,
      numRuns: 6000 * SCALE,
    })
    .flatMap(([given, operators, $setOnInsert], _id) => {
      const statement = exact({
        filter: { ...given, _id },
        update: { ...operators, ...$setOnInsert },
        arrayFilters: [],
      });
      const inserted = unlessDeclined(() => upserted(statement, undefined));
      return inserted ? [{ inserted, ...statement }] : [];
    });
  const collection = db.raw.collection<any>('upserts');
  // Without transactions the engine inserts the document itself, so the server must refuse none of these.
  await collection.bulkWrite(
    cases.map(({ filter, update }) => ({ updateOne: { filter, update, upsert: true } })),
  );

  const stored = await collection.find({}, EXACT).sort('_id').toArray();
  // The fields that come from the filter are sorted by MongoDB 6.0, and in no set order on 8.0.
  const isSorted = parseInt((await db.raw.admin().serverInfo()).version) <= 6;
  const ordered = (doc: any, filter: object) => {
    const unsorted = isSorted ? [] : Object.keys(filter);
    return text({ ...Object.fromEntries(unsorted.map((name) => [name, doc[name]])), ...doc });
  };
  const differing = cases.filter(
    ({ inserted, filter }, index) => ordered(inserted, filter) !== ordered(stored[index], filter),
  );
  expect(differing.slice(0, 3).map(text)).toEqual([]);
  expect(cases.length).toBeGreaterThan(200);
});

test('an upsert of an empty timestamp is left to the server', () => {
  const update = { $set: { at: new BSON.Timestamp({ t: 0, i: 0 }) } };
  expect(unlessDeclined(() => upserted(exact({ filter: {}, update, arrayFilters: [] }), 1))).toBeUndefined();
});

test('a projection leaves what it leaves on the server', async () => {
  const { collection, stored } = await store('projections', fc.sample(doc, { seed: SEED, numRuns: 40 }));
  const names = fc.uniqueArray(one('_id', 'a', 'a.k', 'o', 'o.k', 's', 's.k', 's.l', 'z'), { maxLength: 3 });
  let compared = 0;
  for (const [listed, flag, id] of fc.sample(fc.tuple(names, one(0, 1), one({}, { _id: 0 }, { _id: 1 })), {
    seed: SEED,
    numRuns: 80,
  })) {
    const projection = { ...Object.fromEntries(listed.map((name) => [name, flag])), ...id };
    const project = projector(projection);
    if (!project) continue;
    compared++;
    const expected = await collection
      .find({}, { ...EXACT, projection })
      .sort('_id')
      .toArray();
    expect([projection, stored.map(project).map(text)]).toEqual([projection, expected.map(text)]);
  }
  expect(compared).toBeGreaterThan(50);
});
