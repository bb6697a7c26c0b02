import {
  IsDefined,
  IsNotEmptyObject,
  IsObject,
  IsOptional,
  IsString,
  MaxLength,
  ValidateIf,
} from 'class-validator';
import { database, errorOf, newId } from '../support/database';
import { decorated, insertions } from './paths';

const db = database('replica set');

describe('an old entry that breaks a rule', () => {
  const entry = (more: object, options?: object) =>
    decorated({ note: String, seat: Number, ...more }, { note: MaxLength(3) }, options);
  const Log = db.model('Log', {
    title: String,
    plain: [entry({})],
    defaulted: [entry({ size: { type: Number, default: 1 } }, { _id: false })],
    deep: [entry({ code: { type: String, default: () => `${newId()}` }, parts: [{ at: Date }] })],
  });
  const old = { note: 'too long' };
  const seed = () =>
    db.seed(Log, { plain: [old], defaulted: [old], deep: [{ ...old, parts: [{ at: new Date() }] }] });

  describe.each(['plain', 'defaulted', 'deep'])('in %s', (path) => {
    test('lets another be pushed, also after a save of something else', async () => {
      const log = await seed();
      await log.set({ title: 'A' }).save();
      for (const note of ['a', 'b']) {
        log[path].push({ note });
        await log.save();
      }
      expect((await db.read(log))[path]).toMatchObject([old, { note: 'a' }, { note: 'b' }]);
    });

    test('lets its other fields be edited', async () => {
      const log = await seed();
      await log.set(`${path}.0.seat`, 2).save();
      expect((await db.read(log))[path]).toMatchObject([{ ...old, seat: 2 }]);
    });

    test('excuses neither its own edit nor a new entry like it', async () => {
      const [edited, extended] = [await seed(), await seed()];
      edited[path][0].note = 'longer still';
      extended[path].push(old);
      expect(Object.keys((await errorOf(edited.validate())).errors)).toEqual([`${path}.0.note`]);
      expect(Object.keys((await errorOf(extended.validate())).errors)).toEqual([`${path}.1.note`]);
    });
  });

  test('lets another be pushed on a document that is hydrated from JSON', async () => {
    const loaded = await db.seed(Log, { plain: [{ _id: newId(), ...old }] });
    const log = Log.hydrate(JSON.parse(JSON.stringify(loaded)));
    log.plain.push({ note: 'a' });
    await log.save();
    expect((await db.read(log)).plain).toMatchObject([old, { note: 'a' }]);
  });
});

describe('an empty object', () => {
  const address = { city: String };
  const Shop = db.model(
    'Shop',
    decorated(
      { name: String, zip: String, address },
      {
        address: [IsOptional(), IsNotEmptyObject()],
        zip: [ValidateIf((shop) => shop.address != null), IsString()],
      },
    ),
  );
  const Depot = db.model('Depot', decorated({ address }, { address: IsDefined() }));
  const Kept = db.model('Kept', decorated({ extra: Object }, { extra: IsObject() }, { minimize: false }));

  test.each(insertions)('that %s does not store is not shown', async (_, write) => {
    await write(Shop, { name: 'A' });
    expect((await db.stored(Shop)).map(({ name, address }) => [name, address])).toEqual([['A', undefined]]);
  });

  test('that an edit leaves is not shown', async () => {
    const shop = await db.seed(Shop, { zip: '1', address: { city: 'Oslo' } });
    await shop.set('address', {}).save();
    expect((await db.read(shop)).address).toBeUndefined();
  });

  test('is missing to validate', async () => {
    expect(Object.keys((await errorOf(new Depot().validate())).errors)).toEqual(['address']);
  });

  test('is shown where the schema keeps it', async () => {
    expect((await db.read(await Kept.create({ extra: {} }))).extra).toEqual({});
  });
});
