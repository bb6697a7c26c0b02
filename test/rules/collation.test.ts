import { servers } from '../support';
import { database, ref } from '../support/database';

describe.each(servers)('a collection whose collation ignores case, on a %s', (kind) => {
  const { model, read } = database(kind);
  const collation = { locale: 'en', strength: 2 };
  const Post = model(
    'Post',
    {
      words: [String],
      names: [String],
      starred: [{ type: String, tie: { oneOf: 'names', onRemove: 'pull' } }],
    },
    { collation },
  );
  const Tag = model('Tag', {
    word: String,
    post: ref('Post', { inverse: { path: 'words', value: 'word' } }),
  });

  test('keeps inverse values apart that differ in case', async () => {
    const post = await Post.create({});
    const [lower] = [await Tag.create({ post, word: 'go' }), await Tag.create({ post, word: 'Go' })];
    expect((await read(post)).words).toEqual(['go', 'Go']);
    await lower.deleteOne();
    expect((await read(post)).words).toEqual(['Go']);
  });

  test('pulls only the uses of the member that left', async () => {
    const post = await Post.create({ names: ['go', 'Go'], starred: ['go', 'Go'] });
    await post.updateOne({ $pop: { names: -1 } });
    expect((await read(post)).starred).toEqual(['Go']);
  });
});

describe.each(servers)('string ids under a collation in collectionOptions, on a %s', (kind) => {
  const { model, refuses, stored } = database(kind);
  const options = { collectionOptions: { collation: { locale: 'en', strength: 2 } } };
  const User = model('User', { _id: String, events: [String] }, options);
  const guest = { type: String, ref: 'User', tie: { inverse: 'events' } };
  const Event = model('Event', { _id: String, guests: [guest] }, options);

  test('are linked as they are stored, whatever the case of the filter', async () => {
    await Promise.all([User.create({ _id: 'ada' }), Event.create({ _id: 'party' })]);
    await refuses('exists', () => Event.updateOne({ _id: 'party' }, { $push: { guests: 'ADA' } }));
    await Event.updateOne({ _id: 'PARTY' }, { $push: { guests: 'ada' } });
    expect(await stored(User)).toMatchObject([{ events: ['party'] }]);
  });
});
