import { validate } from 'class-validator';
import { Exists } from 'mongoose-ties/class-validator';
import { database, newId } from '../support/database';

describe('@Exists', () => {
  const db = database('replica set', { plugin: false });
  db.mongoose.set('sanitizeFilter', true);
  const User = db.model('User', {});

  class Invitation {
    @Exists(() => User, { each: true }) guests: unknown;
  }
  /** The failed constraints, and the number of queries. */
  async function check(guests: unknown) {
    let errors: any[] = [];
    const invitation = Object.assign(new Invitation(), { guests });
    const { length } = await db.record(async () => (errors = await validate(invitation)));
    return [errors[0]?.constraints, length];
  }

  test('accepts stored ids in one query, as text or not, and repeated', async () => {
    const [ada, grace] = await User.create([{}, {}]);
    expect(await check(ada.id)).toEqual([undefined, 1]);
    expect(await check([ada.id, grace._id, ada._id])).toEqual([undefined, 1]);
    expect(await check([])).toEqual([undefined, 0]);
  });

  test('refuses a list in which one is missing', async () => {
    const ada = await User.create({});
    const exists = 'each value in guests must be the id of an existing User';
    expect(await check([ada.id, newId()])).toEqual([{ exists }, 1]);
  });

  test.each([null, undefined, 'nonsense', { $ne: null }, /./])(
    'refuses %p without a query',
    async (value) => {
      await User.create({});
      expect(await check(value)).toEqual([{ exists: 'guests must be the id of an existing User' }, 0]);
    },
  );
});
