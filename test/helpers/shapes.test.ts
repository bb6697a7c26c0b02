import { randomUUID } from 'node:crypto';
import { Schema } from 'mongoose';
import { links, merge, previewDelete, related, saveGraph } from 'mongoose-ties';
import { servers } from '../support';
import { database, ref } from '../support/database';

describe.each(servers)('the helpers with less usual schemas on a %s', (kind) => {
  const db = database(kind);
  const uuid = { type: Schema.Types.UUID, ref: 'Tag' };
  const Tag = db.model('Tag', {
    _id: { type: Schema.Types.UUID, default: () => randomUUID() },
    uses: Number,
  });
  const post = new Schema(
    {
      title: String,
      log: [String],
      meta: new Schema({
        note: String,
        tags: [{ ...uuid, tie: { unique: true, counter: 'uses', onDelete: 'pull' } }],
      }),
      likes: [ref('Post', { beforeAdd: () => onLike?.() })],
    },
    { optimisticConcurrency: true },
  );
  post.virtual('replies', { ref: 'Reply', localField: '_id', foreignField: 'to' });
  const Post = db.model('Post', post);
  const Reply = Post.discriminator(
    'Reply',
    new Schema({ to: ref('Post', { onDelete: 'cascade' }), cc: [ref('Post', true)] }),
  );
  let onLike: (() => unknown) | undefined;

  test('a list of UUIDs in a subdocument, beside an unsaved edit', async () => {
    const [tag, twin] = await Tag.insertMany([{}, {}]);
    const doc = await Post.create({ meta: {} });
    doc.meta.note = 'unsaved';
    const tags = links(doc, 'meta.tags');
    expect([await tags.add(twin), await tags.add(String(twin._id)), tags.has(twin)]).toEqual([
      true,
      false,
      true,
    ]);
    await doc.save();
    await merge(tag, twin);
    expect(await related(await Post.findById(doc), 'meta.tags')).toMatchObject([{ id: tag.id, uses: 1 }]);
    expect(await links(doc, 'meta.tags').remove(tag)).toBe(true);
    expect((await db.read(doc)).meta).toMatchObject({ note: 'unsaved', tags: [] });
  });

  test('a discriminator, given to a populate virtual', async () => {
    const doc = new Post({});
    const reply = new Reply({ to: doc._id });
    doc.replies = [reply];
    await saveGraph(doc);
    await links(reply, 'cc').add(doc);

    expect(await related([doc, reply], 'cc')).toMatchObject([{ id: doc.id }]);
    expect(await related(doc, 'replies')).toMatchObject([{ id: reply.id }]);
    expect((await previewDelete(doc)).deletes.map(({ model }) => model)).toEqual(['Post', 'Reply']);
  });

  test('under optimisticConcurrency, an unsaved edit still conflicts with one that it has not seen', async () => {
    const doc = await Post.create({ title: 'first' });
    await (await Post.findById(doc)).set({ title: 'theirs' }).save();
    doc.title = 'mine';
    await links(doc, 'log').add('entry');
    await expect(doc.save()).rejects.toMatchObject({ name: 'VersionError' });
  });

  test('a before hook may use links itself', async () => {
    const [doc, other] = await Post.insertMany([{}, {}]);
    const journal = await Post.create({});
    onLike = () => links(journal, 'log').add('liked');
    await links(doc, 'likes').add(other);
    expect([(await db.read(doc)).likes, (await db.read(journal)).log]).toEqual([[other._id], ['liked']]);
  });
});
