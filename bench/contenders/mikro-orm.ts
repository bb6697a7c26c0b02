import { Collection, EntitySchema, MikroORM, ObjectId } from '@mikro-orm/mongodb';
import { retrying } from './retry';
import type { Open } from './types';

class User {
  declare _id: ObjectId;
  events = new Collection<Event>(this);
}

class Event {
  declare _id: ObjectId;
  guests = new Collection<User>(this);
}

// Only the owning side of a many-to-many relation is stored. The other is a query.
const entities = [
  new EntitySchema<User>({
    class: User,
    collection: 'users',
    properties: {
      _id: { type: 'ObjectId', primary: true },
      events: { kind: 'm:n', entity: () => Event, mappedBy: 'guests' },
    },
  }),
  new EntitySchema<Event>({
    class: Event,
    collection: 'events',
    properties: {
      _id: { type: 'ObjectId', primary: true },
      guests: { kind: 'm:n', entity: () => User, inversedBy: 'events' },
    },
  }),
];

const WRITE_CONFLICT = 112;
const isConflict = (error: unknown) => (error as { code?: unknown }).code === WRITE_CONFLICT;

export const open: Open = async (uri) => {
  const orm = await MikroORM.init({ clientUrl: uri, entities });

  return {
    // A flush rewrites the whole list, so outside a transaction concurrent invitations overwrite each other.
    invite: ({ event, user }) =>
      retrying(isConflict, () =>
        orm.em.fork().transactional(async (em) => {
          const guest = await em.findOneOrFail(User, new ObjectId(user));
          const loaded = await em.findOneOrFail(Event, new ObjectId(event));
          loaded.guests.add(guest);
        }),
      ),
  };
};
