import { servers } from '../support';
import { database, ref } from '../support/database';

describe.each(servers)('touch on a %s', (kind) => {
  const { model, read, tamper } = database(kind);
  const Board = model('Board', { activeAt: Date }, { timestamps: true });
  const Post = model(
    'Post',
    { board: ref('Board', { touch: 'activeAt' }), twin: ref('Post', { touch: true }) },
    { timestamps: { updatedAt: 'changedAt' } },
  );
  const Comment = model('Comment', { text: String, post: ref('Post', { touch: true }) });

  const longAgo = new Date(0);
  let board, post, other, comment;
  beforeEach(async () => {
    board = await Board.create({});
    [post, other] = await Post.insertMany([{ board: board._id }, {}]);
    comment = await Comment.create({ text: 'a', post: post._id });
    await tamper(board, { $set: { activeAt: longAgo, updatedAt: longAgo } });
    for (const doc of [post, other]) await tamper(doc, { $set: { changedAt: longAgo } });
  });
  const touched = async (doc, path = 'changedAt') => (await read(doc))[path] > longAgo;

  test("goes up the chain, by each schema's own date, and leaves the rest alone", async () => {
    await comment.updateOne({ text: 'b' });
    expect([await touched(post), await touched(board, 'activeAt')]).toEqual([true, true]);
    expect([await touched(other), await touched(board, 'updatedAt')]).toEqual([false, false]);
    expect((await read(post)).__v).toBe(0);
  });

  test('marks both targets of a move', async () => {
    await comment.updateOne({ post: other._id });
    expect([await touched(post), await touched(other)]).toEqual([true, true]);
  });

  test('ignores a write that changes nothing', async () => {
    await comment.updateOne({ text: 'a' });
    expect(await touched(post)).toBe(false);
  });

  test('marks only the targets of the holders that an updateMany changed', async () => {
    await Comment.create({ text: 'b', post: other._id });
    await tamper(other, { $set: { changedAt: longAgo } });
    await Comment.updateMany({}, { text: 'b' });
    expect([await touched(post), await touched(other)]).toEqual([true, false]);
  });

  test('ends on a cycle', async () => {
    await tamper(post, { $set: { twin: other._id } });
    await tamper(other, { $set: { twin: post._id } });
    await comment.deleteOne();
    expect([await touched(post), await touched(other)]).toEqual([true, true]);
  });

  test('leaves the date free for the app to write', async () => {
    await board.updateOne({ activeAt: new Date(5) });
    expect((await read(board)).activeAt).toEqual(new Date(5));
  });
});
