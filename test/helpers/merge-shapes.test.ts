import { merge } from 'mongoose-ties';
import { servers } from '../support';
import { database } from '../support/database';

const to = (ref: string, tie?: unknown) => ({ type: Number, ref, tie });

describe.each(servers)('merge on a %s', (kind) => {
  const { model, read, refuses, stored } = database(kind);
  const Fan = model('Fan', {
    _id: Number,
    follows: { type: [to('Fan')], tie: { onDelete: 'pull', onEmpty: 'delete' } },
  });

  const Post = model('Post', { _id: Number });
  const Comment = model('Comment', {
    _id: Number,
    kind: { type: String, enum: ['Post', 'Comment'] },
    on: { type: Number, refPath: 'kind', required: true, tie: { onDelete: 'cascade' } },
  });

  const Group = model('Group', { _id: Number, founders: [to('User', { inverse: 'founded' })] });
  const User = model('User', {
    _id: Number,
    groups: [to('Group')],
    main: { type: Number, tie: { oneOf: 'groups' } },
    founded: [to('Group')],
    pride: { type: Number, tie: { oneOf: 'founded', onRemove: 'nullify' } },
  });
  const Member = model('Member', {
    user: to('User', { inverse: { path: 'groups', value: 'group' } }),
    group: to('Group', true),
  });

  test('is refused if its effects would delete the keeper too', async () => {
    const twin = await Fan.create({ _id: 2 });
    const keep = await Fan.create({ _id: 1, follows: [2] });
    const error = await refuses('argument', () => merge(keep, twin));
    expect(error.message).toMatch(/`onEmpty` would then delete both/);
  });

  test("gives a child its parent's place in another model, even under an id that it shares", async () => {
    await Post.create({ _id: 1 });
    const parent = await Comment.create({ _id: 2, kind: 'Post', on: 1 });
    const child = await Comment.create({ _id: 1, kind: 'Comment', on: 2 });
    await merge(child, parent);
    expect(await stored(Comment)).toMatchObject([{ _id: 1, kind: 'Post', on: 1 }]);
  });

  test('takes along a oneOf value that draws on what a join model lists', async () => {
    const [keep, twin] = await Group.insertMany([{ _id: 1 }, { _id: 2 }]);
    const user = await User.create({ _id: 7 });
    await Member.create({ user: 7, group: 2 });
    await user.updateOne({ main: 2 });
    await merge(keep, twin);
    expect(await read(user)).toMatchObject({ groups: [1], main: 1 });
  });

  test('takes along a oneOf value that draws on an inverse, where that lists the keeper too', async () => {
    await User.insertMany([{ _id: 7 }, { _id: 8 }]);
    const [keep, twin] = await Group.insertMany([
      { _id: 1, founders: [7] },
      { _id: 2, founders: [7, 8] },
    ]);
    await User.updateMany({}, { pride: 2 });
    await merge(keep, twin);
    expect(await stored(User)).toMatchObject([
      { founded: [1], pride: 1 },
      { founded: [], pride: null },
    ]);
  });
});
