import mongoose, { Schema } from 'mongoose';
import { DeclarationError, ready, ties } from 'mongoose-ties';

mongoose.set('autoCreate', false).set('autoIndex', false);
mongoose.plugin(ties, { transactions: 'auto' });
mongoose.model('User', new Schema({ categories: { type: [String], tie: { unique: true } } }));

// @ts-expect-error A URI is no connection. This would compile if the package's types were lost.
export const misuse = () => ready('mongodb://127.0.0.1');

try {
  mongoose.model(
    'Typo',
    new Schema().add({ tags: { type: [String], tie: JSON.parse('{ "uniqe": true }') } }),
  );
} catch (error) {
  if (!(error instanceof DeclarationError)) throw error;
  console.log('DeclarationError');
}
