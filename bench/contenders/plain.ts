import { type Models, openModels, toEvent } from './models';
import type { Open, Operations } from './types';

/** The calls of an app that checks nothing and keeps nothing in step. */
export function plainCalls({ User, Event, Comment }: Models): Partial<Operations> {
  return {
    read: ({ event }) => Event.findById(event).orFail().exec(),
    rename: ({ event, title }) => Event.updateOne({ _id: event }, { title }).exec(),
    async loadAndRename({ event, title }) {
      const loaded = await Event.findById(event).orFail();
      loaded.title = title;
      await loaded.save();
    },
    invite: ({ event, user }) => Event.updateOne({ _id: event }, { $push: { guests: { user } } }).exec(),
    async loadAndInvite({ event, user }) {
      const loaded = await Event.findById(event).orFail();
      loaded.guests.push({ user });
      await loaded.save();
    },
    removeGuest: ({ event, user }) => Event.updateOne({ _id: event }, { $pull: { guests: { user } } }).exec(),
    createEvent: (event) => Event.create(toEvent(event)),
    deleteEvent: ({ event }) => Event.deleteOne({ _id: event }).exec(),
    insertEvents: ({ events }) => Event.insertMany(events.map(toEvent)),
    deleteEvents: ({ title }) => Event.deleteMany({ title }).exec(),
    deleteUser: ({ user }) => User.deleteOne({ _id: user }).exec(),
    addCategory: ({ user, name }) => User.updateOne({ _id: user }, { $push: { categories: name } }).exec(),
    comment: ({ id, post }) => Comment.create({ _id: id, post, text: 'Nice' }),
  };
}

export const open: Open = async (uri) => plainCalls(await openModels(uri));
