import type { EventData } from '../contenders/types';

/** What a database holds when a turn starts, whatever the layout. */
export interface Data {
  users?: string[];
  events?: EventData[];
  posts?: string[];
}

export const GUESTS_PER_EVENT = 10;

const idOf = (kind: string) => (n: number) => kind + n.toString(16).padStart(23, '0');
export const userId = idOf('a');
export const eventId = idOf('b');
export const postId = idOf('c');
export const commentId = idOf('d');

export function times<T>(count: number, make: (n: number) => T): T[] {
  return Array.from({ length: count }, (_, n) => make(n));
}

/** Events whose guests are consecutive users, so that concurrent requests do not collide by accident. */
export function eventsInTurn(count: number, users: number): EventData[] {
  return times(count, (n) => ({
    id: eventId(n),
    title: 'Launch',
    guests: times(GUESTS_PER_EVENT, (seat) => userId((n * GUESTS_PER_EVENT + seat) % users)),
  }));
}

/** Events whose guests are scattered over the users, the same way on every run. */
export function eventsAtRandom(count: number, users: number): EventData[] {
  let state = 1;
  const pick = () => (state = (state * 48_271) % 2_147_483_647) % users;
  return times(count, (n) => {
    const guests = new Set<string>();
    while (guests.size < GUESTS_PER_EVENT) guests.add(userId(pick()));
    return { id: eventId(n), title: 'Launch', guests: [...guests] };
  });
}

/** Each user's events. */
export function inverseOf({ users = [], events = [] }: Data): Map<string, string[]> {
  const inverse = new Map(users.map((user) => [user, [] as string[]]));
  for (const { id, guests } of events) for (const user of guests) inverse.get(user)?.push(id);
  return inverse;
}
