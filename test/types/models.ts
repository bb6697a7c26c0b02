import { type HydratedDocument, model, type PopulatedDoc, Schema, type Types } from 'mongoose';
import 'mongoose-ties';

const { ObjectId } = Schema.Types;

// Inferred from the schemas, in which a `ref` is only a string.
const guest = new Schema({ user: { type: ObjectId, ref: 'User' }, confirmed: Boolean, leftAt: Date });
const Event = model(
  'Event',
  new Schema({
    title: String,
    startsAt: Date,
    host: { type: ObjectId, ref: 'User' },
    guests: { type: [guest], tie: { unique: 'user' } },
    venue: { rooms: [String] },
    teams: [{ name: String, members: [{ type: ObjectId, ref: 'User' }] }],
  }),
);
export const party = new Event();
export const ada = new (model('User', new Schema({ name: String, categories: [String] })))();

// Declared, and referring to each other.
export interface Author {
  name: string;
  books: PopulatedDoc<Book>[];
}
export interface Book {
  _id: Types.ObjectId;
  title: string;
  credits: { author: PopulatedDoc<Author>; role: 'writer' | 'editor' }[];
}
export declare const book: HydratedDocument<Book>;

// A model without types.
export const loose = new (model('Loose', new Schema({}) as Schema))();
