// The ways to change one guest of one event.
import { Types } from 'mongoose';
import { type Data, slugOf } from '../store/data';
import { hook, type Models } from './models';
import { type Atomically, found, matched, type Operation, type Options, Refusal } from './operation';

export interface Guest {
  event: string;
  user: string;
}

const push = (user: string) => ({ $push: { guests: { user } } });
const without = (user: string) => ({ 'guests.user': { $ne: user } });

function invited({ events }: Data, { event, user }: Guest): void {
  found(events.get(event)).guests.push(user);
}

/** Lists the event on the user. With no transaction, a missing user means taking the invitation back. */
async function mirror(
  { User, Event }: Models,
  event: string | Types.ObjectId,
  user: string,
  options: Options,
) {
  const result = await User.updateOne({ _id: user }, { $addToSet: { events: event } }, options);
  if (result.matchedCount === 0 && !options.session) {
    await Event.updateOne({ _id: event }, { $pull: { guests: { user } } });
  }
  matched(result);
}

function inviteByHand(app: Models & { atomically: Atomically }, { event, user }: Guest) {
  return app.atomically(async (options) => {
    matched(await app.Event.updateOne({ _id: event, ...without(user) }, push(user), options));
    await mirror(app, event, user, options);
  });
}

function inviteAndReturnByHand(app: Models & { atomically: Atomically }, { event, user }: Guest) {
  return app.atomically(async (options) => {
    const filter = { _id: event, ...without(user) };
    const updated = found(
      await app.Event.findOneAndUpdate(filter, push(user), { ...options, returnDocument: 'after' }),
    );
    await mirror(app, event, user, options);
    return updated;
  });
}

function appending(user: string) {
  const entry = { user: new Types.ObjectId(user), confirmed: false, _id: new Types.ObjectId() };
  return [{ $set: { guests: { $concatArrays: ['$guests', [entry]] } } }];
}

const invite: Operation<Guest> = {
  call: ({ Event }, { event, user }) => Event.updateOne({ _id: event }, push(user)),
  byHand: inviteByHand,
  expect: invited,
};

export const guestOperations = {
  invite,

  inviteBySlug: {
    call: ({ Event }, { event, user }) => Event.updateOne({ slug: slugOf(event) }, push(user)),
    byHand: (app, { event, user }) =>
      app.atomically(async (options) => {
        const filter = { slug: slugOf(event), ...without(user) };
        const { _id } = found(
          await app.Event.findOneAndUpdate(filter, push(user), options).select('_id').lean(),
        );
        await mirror(app, _id, user, options);
      }),
    expect: invited,
  },

  inviteAndReturn: {
    call: ({ Event }, { event, user }) =>
      Event.findByIdAndUpdate(event, push(user), { returnDocument: 'after' }).orFail(),
    byHand: inviteAndReturnByHand,
    expect: invited,
  },

  inviteWithCopy: {
    ...invite,
    byHand: ({ User, Event, atomically }, { event, user }) =>
      atomically(async (options) => {
        const listing = User.findByIdAndUpdate(user, { $addToSet: { events: event } }, options);
        const guest = { user, userName: found(await listing.select('name').lean()).name };
        matched(
          await Event.updateOne({ _id: event, ...without(user) }, { $push: { guests: guest } }, options),
        );
      }),
  },

  inviteWithHook: {
    ...invite,
    byHand: (app, guest) => inviteByHand(app, guest).then(hook.afterAdd),
  },

  inviteWithVeto: {
    ...invite,
    byHand: (app, guest) => hook.beforeAdd().then(() => inviteByHand(app, guest)),
  },

  inviteInTransaction: {
    ...invite,
    call: ({ Event, connection }, { event, user }) =>
      connection
        .getClient()
        .withSession((session) =>
          session.withTransaction(() => Event.updateOne({ _id: event }, push(user), { session }).exec()),
        ),
  },

  // Both sides load the event, and end with a document that shows the new guest.
  inviteByLinks: {
    call: async ({ Event, library }, { event, user }) =>
      library.links(await Event.findById(event).orFail(), 'guests').add(user),
    async byHand(app, guest) {
      await app.Event.findById(guest.event).orFail();
      return inviteAndReturnByHand(app, guest);
    },
    expect: invited,
  },

  inviteBySave: {
    async call({ Event }, { event, user }) {
      const loaded = await Event.findById(event).orFail();
      loaded.guests.push({ user });
      await loaded.save();
    },
    byHand: (app, { event, user }) =>
      app.atomically(async (options) => {
        const loaded = await app.Event.findById(event, null, options).orFail();
        loaded.guests.push({ user });
        loaded.$where = { 'guests.user': { $ne: new Types.ObjectId(user) } };
        await loaded.save();
        await mirror(app, event, user, options);
      }),
    expect: invited,
  },

  inviteByPipeline: {
    call: ({ Event }, { event, user }) =>
      Event.updateOne({ _id: event }, appending(user), { updatePipeline: true }),
    byHand: (app, { event, user }) =>
      app.atomically(async (options) => {
        const filter = { _id: event, ...without(user) };
        matched(await app.Event.updateOne(filter, appending(user), { ...options, updatePipeline: true }));
        await mirror(app, event, user, options);
      }),
    expect: invited,
  },

  inviteByUpsert: {
    call: ({ Event }, { event, user }) =>
      Event.updateOne({ slug: slugOf(event) }, { ...push(user), title: 'Launch' }, { upsert: true }),
    // A guard in the filter of an upsert would insert a second event, so the result is checked instead.
    byHand: (app, { event, user }) =>
      app.atomically(async (options) => {
        const upserting = app.Event.findOneAndUpdate(
          { slug: slugOf(event) },
          { ...push(user), title: 'Launch' },
          { ...options, upsert: true, returnDocument: 'after', projection: 'guests.user' },
        );
        const { _id, guests } = found(await upserting.lean());
        if (guests.filter((guest) => guest.user?.equals(user)).length > 1)
          throw new Refusal('Invited already');
        await mirror(app, _id, user, options);
      }),
    expect(data, { event, user }) {
      if (!data.events.has(event)) data.events.set(event, { id: event, title: 'Launch', guests: [] });
      invited(data, { event, user });
    },
  },

  confirm: {
    call: ({ Event }, { event, user }) =>
      Event.updateOne({ _id: event, 'guests.user': user }, { $set: { 'guests.$.confirmed': true } }),
    byHand: ({ User, Event, atomically }, { event, user }) =>
      atomically(async (options) => {
        const filter = { _id: event, 'guests.user': user };
        const { modifiedCount } = await Event.updateOne(
          filter,
          { $set: { 'guests.$.confirmed': true } },
          options,
        );
        if (modifiedCount > 0) await User.updateOne({ _id: user }, { $inc: { confirmations: 1 } }, options);
      }),
    expect: ({ events }, { event, user }) => (found(events.get(event)).confirmed ??= []).push(user),
  },

  removeGuest: {
    call: ({ Event }, { event, user }) => Event.updateOne({ _id: event }, { $pull: { guests: { user } } }),
    byHand: ({ User, Event, atomically }, { event, user }) =>
      atomically(async (options) => {
        await Event.updateOne({ _id: event }, { $pull: { guests: { user } } }, options);
        await User.updateOne({ _id: user }, { $pull: { events: event } }, options);
      }),
    expect({ events }, { event, user }) {
      const stored = found(events.get(event));
      stored.guests = stored.guests.filter((guest) => guest !== user);
    },
  },
} satisfies Record<string, Operation<Guest>>;
