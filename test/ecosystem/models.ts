import { type Mongoose, Schema, type SchemaOptions } from 'mongoose';
import { ref } from '../support/database';

/** A few rules of each family, so that one story shows whether a setting disturbs any. */
export function defineModels(mongoose: Mongoose, options: SchemaOptions = {}) {
  const model = (name: string, definition: any): any =>
    mongoose.model(name, new Schema(definition, options as any));
  const guest = new Schema(
    { user: ref('User', { inverse: 'events', onDelete: 'pull', copy: { name: 'name' } }), name: String },
    { _id: false },
  );
  return {
    User: model('User', {
      name: String,
      events: [ref('Event')],
      hosted: Number,
      categories: { type: [String], tie: { unique: true } },
      favourite: { type: String, tie: { oneOf: 'categories' } },
    }),
    Event: model('Event', {
      title: String,
      host: ref('User', { counter: 'hosted' }),
      guests: { type: [guest], tie: { unique: 'user' } },
    }),
    Photo: model('Photo', { event: ref('Event', { onDelete: 'cascade' }) }),
  };
}
