import * as is from 'class-validator';
import { Schema } from 'mongoose';
import { classValidator } from 'mongoose-ties/class-validator';
import { database, errorOf, ref } from '../support/database';
import { decorated, insertions } from './paths';

describe.each(['replica set', 'standalone'] as const)(
  'a decorator on a path that a write fills, on a %s',
  (kind) => {
    const db = database(kind);
    const User = db.model(
      'User',
      decorated(
        { name: String, postCount: Number, reviews: [ref('Review')] },
        { postCount: [is.IsInt(), is.Max(1)], reviews: [is.IsOptional(), is.ArrayMaxSize(1)] },
      ),
    );
    const Review = db.model('Review', { by: ref('User', { inverse: 'reviews' }) });

    class Signed {
      @is.Length(2, 9) name!: string;
      @is.IsUppercase() get initial() {
        return this.name.charAt(0);
      }
    }
    const signed = (tie?: object) =>
      new Schema({ by: ref('User', { copy: { name: 'name' }, ...tie }), name: String }).plugin(
        classValidator,
        {
          class: Signed,
        },
      );
    const Post = db.model('Post', signed({ counter: 'postCount' }));
    const Thread = db.model('Thread', { replies: [signed()] });

    const choice = (tie: object) => ({ type: String, tie: { oneOf: 'tags', ...tie } });
    const Board = db.model(
      'Board',
      decorated(
        { tags: [String], main: choice({ onRemove: 'first' }), latest: choice({ addMissing: true }) },
        { tags: is.ArrayNotEmpty(), main: is.MinLength(2) },
      ),
    );
    const Shelf = db.model(
      'Shelf',
      decorated({ tags: [String], pinned: [choice({ onRemove: 'pull' })] }, { pinned: is.ArrayMaxSize(1) }),
    );
    const Chat = db.model(
      'Chat',
      decorated({ members: { type: [String], tie: { onEmpty: 'delete' } } }, { members: is.ArrayNotEmpty() }),
    );
    const Note = db.model(
      'Note',
      decorated(
        { text: String },
        { made: is.IsDate(), updatedAt: is.IsDate() },
        { timestamps: { createdAt: 'made' } },
      ),
    );

    describe.each(insertions)('with %s', (_, write) => {
      test('judges the value that is copied', async () => {
        const [ada, x] = await User.create([{ name: 'Ada' }, { name: 'X' }]);
        await db.refuses('isLength', () => write(Post, { by: x._id }));
        await db.refuses('isLength', () => write(Thread, { replies: [{ by: x._id }] }));
        await write(Post, { by: ada._id });
        await write(Thread, { replies: [{ by: ada._id }] });
        expect(await db.stored(Post)).toMatchObject([{ name: 'Ada' }]);
        expect(await db.stored(Thread)).toMatchObject([{ replies: [{ name: 'Ada' }] }]);
      });

      test('judges a counter and an inverse as they are kept', async () => {
        await write(User, { name: 'Ada' });
        const [{ _id: by, postCount }] = await db.stored(User);
        expect(postCount).toBe(0);
        await write(Post, { by });
        await db.refuses('max', () => write(Post, { by }));
        await write(Review, { by });
        await db.refuses('arrayMaxSize', () => write(Review, { by }));
      });

      test("judges the result of addMissing and 'first'", async () => {
        await db.refuses('minLength', () => write(Board, { latest: 'x' }));
        await write(Board, { latest: 'news' });
        expect(await db.stored(Board)).toMatchObject([{ tags: ['news'], main: 'news' }]);
      });

      test('judges timestamps once Mongoose has set them', async () => {
        await write(Note, { text: 'a' });
        expect(await db.stored(Note)).toMatchObject([{ made: expect.anything() }]);
      });
    });

    test('judges the copy of an entry that is pushed on a loaded document', async () => {
      const thread = await Thread.create({});
      thread.replies.push({ by: await User.create({ name: 'Ada' }) });
      await thread.save();
      expect(await db.read(thread)).toMatchObject({ replies: [{ name: 'Ada' }] });
    });

    test('judges a list after the pull that the same save causes', async () => {
      const shelf = await Shelf.create({ tags: ['a', 'b'], pinned: ['a'] });
      await shelf.set({ tags: ['b'], pinned: ['a', 'b'] }).save();
      expect(await db.read(shelf)).toMatchObject({ pinned: ['b'] });
    });

    test('does not judge a document that its save deletes', async () => {
      const chat = await Chat.create({ members: ['ada'] });
      await chat.set({ members: [] }).save();
      expect(await db.stored(Chat)).toEqual([]);
    });

    test('takes part in validation only where the value is certain', async () => {
      await new Post({ by: await User.create({ name: 'Ada' }) }).validate();
      expect(Object.keys((await errorOf(new Board({ tags: ['x'] }).validate())).errors)).toEqual(['main']);
    });
  },
);
