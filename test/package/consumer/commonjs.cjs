const mongoose = require('mongoose');
const { ready, RestrictError, ties } = require('mongoose-ties');

mongoose.plugin(ties);
const { Schema } = mongoose;
const { ObjectId } = Schema.Types;
const Author = mongoose.model('Author', new Schema({ books: [{ type: ObjectId, ref: 'Book' }] }));
const Book = mongoose.model(
  'Book',
  new Schema({ author: { type: ObjectId, ref: 'Author', tie: { inverse: 'books' } } }),
);

async function main() {
  await mongoose.connect(process.env.MONGODB_URI, { dbName: `consumer-${process.pid}` });
  await ready(mongoose.connection);
  const { _id } = await Author.create({});
  await Book.create({ author: _id });
  const { books } = await Author.findById(_id);
  const outcome = await Author.deleteOne({ _id }).catch((error) => error);
  console.log(
    `books: ${books.length}, delete: ${outcome instanceof RestrictError ? 'RestrictError' : outcome}`,
  );
}

main().finally(() => mongoose.disconnect());
