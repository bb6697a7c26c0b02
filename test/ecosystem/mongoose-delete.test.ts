import { Schema } from 'mongoose';
import softDelete from 'mongoose-delete';
import { verify } from 'mongoose-ties';
import { servers } from '../support';
import { database, ref } from '../support/database';

describe.each(servers)('beside mongoose-delete, on a %s', (kind) => {
  const db = database(kind);
  const model = (name: string, definition: any) =>
    db.model(name, new Schema(definition).plugin(softDelete, { overrideMethods: 'all' }));
  const where = { deleted: { $ne: true } };
  const Author = model('Author', { books: [ref('Book')], bookCount: Number });
  const Book = model('Book', {
    author: ref('Author', {
      onDelete: 'cascade',
      inverse: { path: 'books', where },
      counter: { path: 'bookCount', where },
    }),
  });
  const Loan = model('Loan', { book: ref('Book', true) });

  async function authorAndBook() {
    const author = await Author.create({});
    return [author, await Book.create({ author: author._id })];
  }

  test.each([
    ['document', (book) => book.delete(), (book) => book.restore()],
    ['model', ({ _id }) => Book.delete({ _id }), ({ _id }) => Book.restore({ _id })],
  ])('a holder deleted through its %s stops counting until it is restored', async (_, remove, restore) => {
    const [author, book] = await authorAndBook();
    await remove(book);
    expect(await db.read(author)).toMatchObject({ books: [], bookCount: 0 });
    await restore(book);
    expect(await db.read(author)).toMatchObject({ books: [book._id], bookCount: 1 });
  });

  test('a soft-deleted target keeps its holders, and takes new ones', async () => {
    const [author] = await authorAndBook();
    await author.delete();
    await Book.create({ author: author._id });
    expect(await db.stored(Book)).toMatchObject([{ deleted: false }, { deleted: false }]);
    expect(await db.read(author)).toMatchObject({ deleted: true, bookCount: 2 });
    expect((await verify(db.connection)).problems).toEqual([]);
  });

  test('a real delete cascades to holders that queries no longer show', async () => {
    const [author, book] = await authorAndBook();
    await book.delete();
    await Author.deleteOne({ _id: author._id });
    expect(await db.stored(Book)).toEqual([]);
  });

  test('a soft-deleted holder still restricts, so that restoring it is safe', async () => {
    const [, book] = await authorAndBook();
    await (await Loan.create({ book: book._id })).delete();
    await db.refuses('restrict', () => Book.deleteOne({ _id: book._id }));
  });
});
