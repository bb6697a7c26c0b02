import type { ClientSession } from 'mongoose';
import { type Models, openModels, toEvent } from './models';
import type { EventData, Invitation, Open, Operations } from './types';

type Options = { session?: ClientSession };
type Unit = (work: (options: Options) => Promise<void>) => Promise<void>;

/**
 * The same rules, kept by hand in as few commands as they allow. The write to the other side doubles as
 * the check that it exists, and the most contended document is written first, so a conflict costs least.
 */
function byHand({ User, Event, Post, Comment }: Models, unit: Unit): Partial<Operations> {
  async function mirror({ event, user }: Invitation, options: Options) {
    const { matchedCount } = await User.updateOne({ _id: user }, { $addToSet: { events: event } }, options);
    if (matchedCount === 1) return;
    if (!options.session) await Event.updateOne({ _id: event }, { $pull: { guests: { user } } });
    throw new Error('No such user');
  }

  async function refuseNewEvents(events: EventData[], options: Options) {
    if (!options.session) {
      const ids = events.map(({ id }) => id);
      const users = events.flatMap(({ guests }) => guests);
      await Event.deleteMany({ _id: { $in: ids } });
      await User.updateMany({ _id: { $in: users } }, { $pull: { events: { $in: ids } } });
    }
    throw new Error('No such user');
  }

  return {
    invite: ({ event, user }) =>
      unit(async (options) => {
        const notInvited = { _id: event, 'guests.user': { $ne: user } };
        const { matchedCount } = await Event.updateOne(notInvited, { $push: { guests: { user } } }, options);
        if (matchedCount === 0) throw new Error('No such event, or invited already');
        await mirror({ event, user }, options);
      }),

    loadAndInvite: ({ event, user }) =>
      unit(async (options) => {
        const loaded = await Event.findById(event, null, options).orFail();
        loaded.guests.push({ user });
        loaded.$where = { 'guests.user': { $ne: loaded.guests.at(-1)?.user } };
        await loaded.save();
        await mirror({ event, user }, options);
      }),

    removeGuest: ({ event, user }) =>
      unit(async (options) => {
        await Event.updateOne({ _id: event }, { $pull: { guests: { user } } }, options);
        await User.updateOne({ _id: user }, { $pull: { events: event } }, options);
      }),

    createEvent: (event) =>
      unit(async (options) => {
        refuseRepeats(event);
        await new Event(toEvent(event)).save(options);
        const guests = { _id: { $in: event.guests } };
        const { matchedCount } = await User.updateMany(guests, { $addToSet: { events: event.id } }, options);
        if (matchedCount < event.guests.length) await refuseNewEvents([event], options);
      }),

    deleteEvent: ({ event }) =>
      unit(async (options) => {
        const deleted = await Event.findByIdAndDelete(event, options).select('guests.user').lean();
        if (!deleted) return;
        const users = deleted.guests.flatMap(({ user }) => user ?? []);
        await User.updateMany({ _id: { $in: users } }, { $pull: { events: event } }, options);
      }),

    insertEvents: ({ events }) =>
      unit(async (options) => {
        events.forEach(refuseRepeats);
        await Event.insertMany(events.map(toEvent), options);
        const writes = [...eventsByGuest(events)].map(([user, ids]) => ({
          updateOne: { filter: { _id: user }, update: { $addToSet: { events: { $each: ids } } } },
        }));
        const { matchedCount } = await User.bulkWrite(writes, options);
        if (matchedCount < writes.length) await refuseNewEvents(events, options);
      }),

    deleteEvents: ({ title }) =>
      unit(async (options) => {
        const ids = await Event.distinct('_id', { title }, options);
        const users = await Event.distinct<string>('guests.user', { title }, options);
        await Event.deleteMany({ _id: { $in: ids } }, options);
        await User.updateMany({ _id: { $in: users } }, { $pull: { events: { $in: ids } } }, options);
      }),

    deleteUser: ({ user }) =>
      unit(async (options) => {
        await User.deleteOne({ _id: user }, options);
        // Positions shift, so a copy that was loaded earlier must fail its version check.
        const update = { $pull: { guests: { user } }, $inc: { __v: 1 } };
        await Event.updateMany({ 'guests.user': user }, update, options);
      }),

    // One document, so it is atomic with no transaction.
    async addCategory({ user, name }) {
      const lacksIt = { _id: user, categories: { $ne: name } };
      const { matchedCount } = await User.updateOne(lacksIt, { $push: { categories: name } });
      if (matchedCount === 0) throw new Error('No such user, or the category exists');
    },

    comment: ({ id, post }) =>
      unit(async (options) => {
        const { matchedCount } = await Post.updateOne({ _id: post }, { $inc: { commentCount: 1 } }, options);
        if (matchedCount === 0) throw new Error('No such post');
        try {
          await new Comment({ _id: id, post, text: 'Nice' }).save(options);
        } catch (error) {
          if (!options.session) await Post.updateOne({ _id: post }, { $inc: { commentCount: -1 } });
          throw error;
        }
      }),
  };
}

function refuseRepeats({ guests }: EventData): void {
  if (new Set(guests).size < guests.length) throw new Error('A guest is listed twice');
}

function eventsByGuest(events: EventData[]): Map<string, string[]> {
  const byGuest = new Map<string, string[]>();
  for (const { id, guests } of events) {
    for (const user of guests) {
      const ids = byGuest.get(user);
      if (ids) ids.push(id);
      else byGuest.set(user, [id]);
    }
  }
  return byGuest;
}

export const openWithoutTransactions: Open = async (uri) => byHand(await openModels(uri), (work) => work({}));

export const openWithTransactions: Open = async (uri) => {
  const models = await openModels(uri);
  const client = models.connection.getClient();
  return byHand(models, (work) =>
    client.withSession((session) => session.withTransaction(() => work({ session }))),
  );
};
