import type { Types } from 'mongoose';
import { Event, User } from './models';

/** Who is invited to an event: one query, on the `events` list that the tie keeps. */
export function usersInvitedTo(eventId: Types.ObjectId) {
  return User.find({ events: eventId }).sort('name');
}

/** What a user has confirmed: one query, on the index that the tie adds to `guests.user`. */
export function eventsAttendedBy(userId: Types.ObjectId) {
  return Event.find({ guests: { $elemMatch: { user: userId, confirmed: true } } }).sort('title');
}
