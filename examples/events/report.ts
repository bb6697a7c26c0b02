import mongoose, { type Types } from 'mongoose';
import { Event, User } from './models';

export function heading(text: string): void {
  console.log(`\n${text}`);
}

export function show(label: string, values: string[]): void {
  console.log(`  ${label.padEnd(22)}${values.join(', ') || '(none)'}`);
}

/** Prints each event's stored guest list. */
export async function showGuests(): Promise<void> {
  type Guests = { guests: { user: { name: string }; confirmed: boolean }[] };
  for (const event of await Event.find().sort('title').populate<Guests>('guests.user')) {
    const names = event.guests.map(({ user, confirmed }) => user.name + (confirmed ? ' (confirmed)' : ''));
    show(`${event.title}.guests`, names);
  }
}

/** Prints each user's stored `events`. An id left behind would show, where `populate` would hide it. */
export async function showEvents(): Promise<void> {
  const titles = new Map((await Event.find()).map((event) => [String(event._id), event.title]));
  for (const user of await User.find().sort('name')) {
    const events = user.events.map((id) => titles.get(String(id)) ?? String(id));
    show(`${user.name}.events`, events);
  }
}

/** Prints a user's stored bills. */
export async function showBills(userId: Types.ObjectId): Promise<void> {
  const { name, bills } = await User.findById(userId).orFail();
  const filed = bills.map(({ amount, category }) => `${amount} for ${category}`);
  show(`${name}.bills`, filed);
}

/** Prints why a write was refused, and throws if it was not. */
export async function showRefusal(write: PromiseLike<unknown>): Promise<void> {
  try {
    await write;
  } catch (error) {
    if (!(error instanceof mongoose.Error.ValidationError)) throw error;
    for (const { kind, message } of Object.values(error.errors))
      console.log(`  Refused (${kind}): ${message}`);
    return;
  }
  throw new Error('This write should have been refused, but it was stored.');
}
