import { servers } from '../support';
import { database } from '../support/database';

describe.each(servers)("a path's setters on a %s", (kind) => {
  const { model, read } = database(kind);
  const tidy = { type: String, trim: true, lowercase: true };
  const Team = model('Team', { _id: tidy, open: Number });
  const counter = { path: 'open', where: { status: 'open' } };
  const Task = model('Task', {
    status: { type: String, uppercase: true },
    team: { ...tidy, ref: 'Team', tie: { counter, onDelete: { reassign: 'Pool' } } },
  });
  const Account = model('Account', {
    categories: { type: [tidy], tie: { unique: true } },
    favourite: { type: String, tie: { oneOf: 'categories', addMissing: true } },
    last: { type: String, tie: { oneOf: 'categories', onRemove: { reassign: 'Other' } } },
  });

  test('apply to the values of a where, and of a reassign', async () => {
    const [red, pool] = await Team.insertMany([{ _id: 'red' }, { _id: 'pool' }]);
    await Task.create({ team: 'red', status: 'open' });
    expect(await read(red)).toMatchObject({ open: 1 });
    await red.deleteOne();
    expect(await read(pool)).toMatchObject({ open: 1 });

    const account = await Account.create({ categories: ['rent', 'other'], last: 'rent' });
    await account.updateOne({ $pull: { categories: 'rent' } });
    expect(await read(account)).toMatchObject({ last: 'other' });
  });

  test('spell what addMissing adds, and the value that asked for it', async () => {
    const account = await Account.create({ categories: ['food'], favourite: ' Food' });
    expect(await read(account)).toMatchObject({ categories: ['food'], favourite: 'food' });
    expect(account.favourite).toBe('food');
    await account.updateOne({ favourite: 'RENT ' });
    expect(await read(account)).toMatchObject({ categories: ['food', 'rent'], favourite: 'rent' });
  });
});
