const mongoose = require('mongoose');
const { ties } = require('mongoose-ties');

console.log('The app logs as it loads.');
globalThis.setInterval(() => {}, 1_000);

mongoose.plugin(ties);
const { Schema } = mongoose;
const tie = { inverse: 'books', onDelete: 'cascade', beforeRemove: () => globalThis.beforeRemove?.() };
mongoose.model('Author', new Schema({ books: [{ type: Number, ref: 'Book' }], _id: Number }));
mongoose.model('Book', new Schema({ _id: Number, author: { type: Number, ref: 'Author', tie } }));
