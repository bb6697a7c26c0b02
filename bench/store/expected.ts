import type { EventData, Request } from '../contenders/types';
import type { Data } from './data';

export interface Expected {
  /** Each user's categories. */
  users: Map<string, string[]>;
  events: Map<string, EventData>;
  /** Each post's comments. */
  posts: Map<string, string[]>;
}

/** What should be stored once `requests` have succeeded. A workload's requests commute, so order is no matter. */
export function expectedAfter(data: Data, requests: Request[]): Expected {
  const expected: Expected = {
    users: new Map(data.users?.map((user) => [user, []])),
    events: new Map(data.events?.map((event) => [event.id, event])),
    posts: new Map(data.posts?.map((post) => [post, []])),
  };
  for (const request of requests) apply(expected, request);
  return expected;
}

function apply({ users, events, posts }: Expected, { operation, input }: Request): void {
  function edit(id: string, change: (event: EventData) => Partial<EventData>) {
    const event = events.get(id);
    if (event) events.set(id, { ...event, ...change(event) });
  }
  const remove = (event: string, user: string) =>
    edit(event, ({ guests }) => ({ guests: guests.filter((guest) => guest !== user) }));

  switch (operation) {
    case 'rename':
    case 'loadAndRename':
      edit(input.event, () => ({ title: input.title }));
      break;
    case 'invite':
    case 'loadAndInvite':
      edit(input.event, ({ guests }) => ({ guests: [...guests, input.user] }));
      break;
    case 'removeGuest':
      remove(input.event, input.user);
      break;
    case 'createEvent':
      events.set(input.id, input);
      break;
    case 'deleteEvent':
      events.delete(input.event);
      break;
    case 'insertEvents':
      for (const event of input.events) events.set(event.id, event);
      break;
    case 'deleteEvents':
      for (const { id, title } of events.values()) if (title === input.title) events.delete(id);
      break;
    case 'deleteUser':
      users.delete(input.user);
      for (const event of events.keys()) remove(event, input.user);
      break;
    case 'addCategory':
      users.get(input.user)?.push(input.name);
      break;
    case 'comment':
      posts.get(input.post)?.push(input.id);
      break;
  }
}
