import mongoose, { Schema } from 'mongoose';
import { ties } from 'mongoose-ties';
import { classValidator } from 'mongoose-ties/class-validator';
import { BillRules, EventRules, UserRules } from './rules';

// Before any model is compiled.
mongoose.plugin(ties);

const { ObjectId } = Schema.Types;

const bill = new Schema({
  amount: { type: Number, required: true },
  // One of this user's own categories, which cannot be removed while a bill uses it.
  category: { type: String, tie: { oneOf: 'categories' } },
}).plugin(classValidator, { class: BillRules });

export const User = mongoose.model(
  'User',
  new Schema({
    name: { type: String, required: true },
    email: String,
    // Kept by the tie on `guests.user` below: read it and populate it, but never write it.
    events: [{ type: ObjectId, ref: 'Event' }],
    // No repeats for one user. Unlike with a unique index, two users may have the same category.
    categories: { type: [String], tie: { unique: true } },
    bills: [bill],
  }).plugin(classValidator, { class: UserRules }),
);

const guest = new Schema({
  // The user must exist, lists the event in `events`, and leaves the guest list when deleted.
  user: { type: ObjectId, ref: 'User', required: true, tie: { inverse: 'events', onDelete: 'pull' } },
  confirmed: { type: Boolean, default: false },
});

export const Event = mongoose.model(
  'Event',
  new Schema({
    title: { type: String, required: true },
    guests: { type: [guest], tie: { unique: 'user' } },
  }).plugin(classValidator, { class: EventRules }),
);
