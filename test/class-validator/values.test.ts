import { randomUUID } from 'node:crypto';
import * as is from 'class-validator';
import { Schema, Types } from 'mongoose';
import { database, errorOf, newId, ref } from '../support/database';
import { decorated, insertions, type Write } from './paths';

const db = database('replica set');
const [a, b] = [newId(), newId()];
const [uuid, other] = [randomUUID(), randomUUID()];
const firstVersion = 'c232ab00-9414-11ec-b3c8-9f6bdeced846';
const [early, late] = [new Date(1000), new Date(2000)];
const big = 2n ** 60n;
const each = { each: true };
const Passes = (validate: (value: any) => boolean) =>
  is.ValidateBy({ name: 'passes', validator: { validate } });
const entry = (definition: any) => new Schema(definition, { _id: false });

const writes: [string, Write][] = [
  ...insertions,
  ['save of a loaded document', async (model, data) => (await model.findOne()).set(data).save()],
  ['updateOne', (model, data) => model.updateOne({}, data)],
  ['replaceOne', (model, data) => model.replaceOne({}, data)],
];

// prettier-ignore
const table: [title: string, type: any, PropertyDecorator, good: unknown, bad: unknown, kind: string][] = [
  ['an ObjectId as text', 'ObjectId', is.IsMongoId(), a, null, 'isMongoId'],
  ['an ObjectId among choices', 'ObjectId', is.IsIn([String(a)]), a, b, 'isIn'],
  ['an ObjectId as an instance', ['ObjectId'], is.IsInstance(Types.ObjectId, each), [a], [a, null], 'isInstance'],
  ['repeated ObjectIds', ['ObjectId'], is.ArrayUnique(), [a, b], [a, String(a)], 'arrayUnique'],
  ['repeated dates', [Date], is.ArrayUnique(), [early, late], [early, new Date(early)], 'arrayUnique'],
  ['repeated ids in entries', [entry({ by: 'ObjectId', n: Number })], is.ArrayUnique((one: any) => one.by),
    [{ by: a }, { by: b }], [{ by: a, n: 1 }, { by: a, n: 2 }], 'arrayUnique'],
  ['a UUID as text', 'UUID', is.IsUUID(4), uuid, firstVersion, 'isUuid'],
  ['a UUID as an instance', 'UUID', is.IsInstance(Types.UUID), uuid, null, 'isInstance'],
  ['repeated UUIDs', ['UUID'], is.ArrayUnique(), [uuid, other], [uuid, uuid], 'arrayUnique'],
  ['a Decimal128 as text', 'Decimal128', is.IsDecimal({ decimal_digits: '2' }), '1.50', '1.505', 'isDecimal'],
  ['a Decimal128 as a number', 'Decimal128', is.Min(1), '1.50', '0.99', 'min'],
  ['a BigInt as itself', ['BigInt'], is.IsIn([1n, big], each), [1n, big], [big + 1n], 'isIn'],
  ['a BigInt as a number', ['BigInt'], is.IsPositive(each), [1n, big], [1n, -1n], 'isPositive'],
  ['a Double as a number', 'Double', is.IsIn([1.5]), 1.5, 2, 'isIn'],
  ['text as no number', 'Mixed', is.Min(1), 5, '5', 'min'],
  ['a date', Date, is.MaxDate(early), early, late, 'maxDate'],
  ['a Buffer', Buffer, Passes((v) => Buffer.isBuffer(v) && v.length === 2), Buffer.from('ab'), Buffer.from('a'), 'passes'],
  ['the values of a Map', { type: Map, of: String }, is.MinLength(2, each), { k: 'ab' }, { k: 'a' }, 'minLength'],
  ['the numbers of a Map', { type: Map, of: 'BigInt' }, is.Max(5, each), { k: 5n }, { k: 6n }, 'max'],
  ['ids inside Mixed', 'Mixed', Passes((v) => v.by === String(a)), { by: a }, { by: b }, 'passes'],
  ['types at any depth', { list: [entry({ by: { type: Map, of: 'BigInt' } })] },
    Passes((v) => v.list[0].by.get('k') === 1n), { list: [{ by: { k: 1n } }] }, { list: [{ by: { k: 2n } }] }, 'passes'],
];

describe('a decorator judges, on every write path,', () => {
  for (const [index, [title, type, decorator, good, bad, kind]] of table.entries()) {
    const Thing = db.model(`Thing${index}`, decorated({ v: type }, { v: decorator }));

    test(title, async () => {
      for (const [name, write] of writes) {
        await db.raw.collection(Thing.collection.name).deleteMany();
        await db.seed(Thing, {});
        if (bad !== null || insertions.some(([other]) => other === name)) {
          const error = await errorOf(write(Thing, { v: bad }));
          expect([name, (error.writeErrors?.[0].cause ?? error).errors?.v.kind]).toEqual([name, kind]);
          expect(await db.stored(Thing)).toEqual([{ _id: expect.anything() }]);
        }
        await write(Thing, { v: good });
        expect((await db.stored(Thing)).filter(({ v }) => v != null)).toHaveLength(1);
      }
    });
  }
});

describe('a decorator', () => {
  const User = db.model('User', {});
  const Team = db.model(
    'Team',
    decorated(
      { members: ['ObjectId'], roles: { type: Map, of: ref('User') }, since: Date, fees: ['Decimal128'] },
      {
        members: is.ArrayUnique(),
        roles: [is.IsOptional(), is.IsMongoId(each)],
        since: [is.IsOptional(), Passes((date) => date.setTime(0) === 0)],
        fees: is.Min(1, each),
      },
    ),
  );

  test('refuses a pushed id that the list has already', async () => {
    await Team.create({ members: [a] });
    await db.refuses('arrayUnique', () => Team.updateOne({}, { $push: { members: a } }));
  });

  test('sees a populated value of a Map as its id', async () => {
    const ada = await User.create({});
    const team = await Team.create({ roles: { lead: ada._id } });
    await team.populate('roles.$*');
    team.roles.set('coach', ada);
    await team.save();
    expect((await db.read(team)).roles).toEqual({ lead: ada._id, coach: ada._id });
  });

  test('cannot alter a date', async () => {
    expect((await db.read(await Team.create({ since: new Date(late) }))).since.getTime()).toBe(2000);
  });

  test('keeps its message when it is shown a number', async () => {
    const { errors } = await db.refuses('min', () => Team.create({ fees: ['0.5'] }));
    expect(errors.fees.message).toBe('each value in fees must not be less than 1');
  });
});
