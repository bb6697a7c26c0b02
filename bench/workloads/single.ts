import { commentId, eventsInTurn, GUESTS_PER_EVENT, postId, times, userId } from '../store/data';
import { invitations } from './invite';
import { scriptOf } from './script';
import type { Scale, Workload } from './types';

const USERS = 1000;

/** The other requests that write one document. */
export function singleWorkloads(scale: Scale): Workload[] {
  const count = scale(1200);
  const users = times(USERS, userId);
  const events = eventsInTurn(count, USERS);
  const shared = {
    contenders: ['ties', 'plain', 'hand', 'transaction', 'prisma'],
    targets: [{ kind: 'throughput', atLeast: 1.5, of: 'transaction' }],
    unit: 'requests',
    clients: 32,
    rounds: 7,
    warmUps: 2,
  } satisfies Partial<Workload>;

  return [
    {
      ...shared,
      name: 'push-save',
      title: 'Load, push a guest and save, 32 clients',
      contenders: ['ties', 'plain', 'hand', 'transaction'],
      script: () => invitations(count, 200, 'loadAndInvite'),
    },
    {
      ...shared,
      name: 'remove-guest',
      title: 'Remove a guest, 32 clients',
      script: () =>
        scriptOf(
          { users, events },
          events.map(({ id }, n) => ({
            operation: 'removeGuest',
            input: { event: id, user: userId((n * GUESTS_PER_EVENT) % USERS) },
          })),
        ),
    },
    {
      ...shared,
      name: 'create-event',
      title: 'Create an event of 10 guests, 32 clients',
      script: () =>
        scriptOf(
          { users },
          events.map((input) => ({ operation: 'createEvent', input })),
        ),
    },
    {
      ...shared,
      name: 'delete-event',
      title: 'Delete an event of 10 guests, 32 clients',
      script: () =>
        scriptOf(
          { users, events },
          events.map(({ id }) => ({ operation: 'deleteEvent', input: { event: id } })),
        ),
    },
    {
      ...shared,
      name: 'counter',
      title: 'Create a comment that counts on one post, 32 clients',
      targets: [{ kind: 'throughput', atLeast: 5, of: 'transaction' }],
      script: () =>
        scriptOf(
          { posts: [postId(0)] },
          times(count, (n) => ({ operation: 'comment', input: { id: commentId(n), post: postId(0) } })),
        ),
    },
    {
      ...shared,
      name: 'add-category',
      title: 'Add a category, 1 client',
      contenders: ['ties', 'plain', 'hand', 'prisma'],
      clients: 1,
      targets: [
        { kind: 'commands', atMost: 1 },
        { kind: 'transactions', atMost: 0 },
      ],
      script: () =>
        scriptOf(
          { users },
          times(scale(600), (n) => ({
            operation: 'addCategory',
            input: { user: userId(n % 20), name: `Category ${n}` },
          })),
        ),
    },
  ];
}
