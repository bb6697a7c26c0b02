import { servers } from '../support';
import { database, newId, ref } from '../support/database';

describe.each(servers)('a tied reference on a %s', (kind) => {
  const { model, read, refuses, stored } = database(kind);
  const User = model('User', {});
  const Post = model('Post', {
    author: ref('User', true),
    reader: ref('User'),
    onElement: [ref('User', true)],
    onArray: { type: [ref('User')], tie: true },
    refOnArray: { ...ref('User', true), type: [ref('User').type] },
    listOnly: { type: [ref('User')], tie: { unique: true } },
    favourite: ref('User', { oneOf: 'listOnly' }),
    byModel: { ...ref('User', true), ref: User },
  });

  test.each(['author', 'onElement', 'onArray', 'refOnArray', 'byModel'])(
    'needs its target, and keeps it, when spelled as %s',
    async (path) => {
      await refuses('exists', () => Post.create({ [path]: newId() }));
      const ada = await User.create({});
      await Post.create({ [path]: ada._id });
      await refuses('restrict', () => ada.deleteOne());
    },
  );

  test('is no link when null or missing', async () => {
    await Post.insertMany([{}, { author: null, onElement: [null], onArray: null }]);
    expect(await stored(Post)).toHaveLength(2);
  });

  test('is not made by a ref alone, nor by list and oneOf rules', async () => {
    const [ada, nobody] = [await User.create({}), newId()];
    const post = await Post.create({ reader: nobody, listOnly: [ada._id, nobody], favourite: nobody });
    await ada.deleteOne();
    expect((await read(post)).listOnly).toEqual([ada._id, nobody]);
  });

  test('leaves no trace on its target', async () => {
    const ada = await User.create({});
    await Post.create({ author: ada._id });
    expect(await read(ada)).toEqual({ _id: ada._id, __v: 0 });
  });

  test('does not take the text of an id for the id', async () => {
    const ada = await User.create({});
    await refuses('exists', () => Post.collection.insertOne({ author: ada.id }));
  });

  test('frees its target once the last holder lets go', async () => {
    const ada = await User.create({});
    const [first, second] = await Post.insertMany([{ author: ada._id }, { author: ada._id }]);
    await first.deleteOne();
    await refuses('restrict', () => ada.deleteOne());
    await second.updateOne({ author: null });
    await ada.deleteOne();
    expect(await read(ada)).toBeNull();
  });
});
