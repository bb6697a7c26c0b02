import { eventId, eventsInTurn, times, userId } from '../store/data';
import { scriptOf } from './script';
import type { Scale, Script, Workload } from './types';

const OLD_GUESTS = 500;

/** Invites a new user each time, to `events` events in turn. */
export function invitations(count: number, events: number, operation: 'invite' | 'loadAndInvite' = 'invite') {
  return scriptOf(
    { users: times(OLD_GUESTS + count, userId), events: eventsInTurn(events, OLD_GUESTS) },
    times(count, (n) => ({ operation, input: { event: eventId(n % events), user: userId(OLD_GUESTS + n) } })),
  );
}

function invitationsToCrowd(count: number, crowd: number): Script {
  const event = { id: eventId(0), title: 'Launch', guests: times(crowd, userId) };
  return scriptOf(
    { users: times(crowd + count, userId), events: [event] },
    times(count, (n) => ({ operation: 'invite', input: { event: event.id, user: userId(crowd + n) } })),
  );
}

export function inviteWorkloads(scale: Scale): Workload[] {
  const crowd = scale(10_000);
  const shared = {
    contenders: ['ties', 'plain', 'hand', 'transaction', 'prisma', 'mikro'],
    unit: 'requests',
    clients: 32,
    rounds: 9,
    warmUps: 2,
  } satisfies Partial<Workload>;

  return [
    {
      ...shared,
      name: 'invite-many',
      title: 'Invite, 32 clients, many events',
      rounds: 15,
      copies: 3,
      warmUps: 6,
      targets: [
        { kind: 'throughput', atLeast: 2.5, of: 'transaction' },
        { kind: 'throughput', atLeast: 1, of: 'plain' },
      ],
      script: () => invitations(scale(2000), 200),
    },
    {
      ...shared,
      name: 'invite-alone',
      title: 'Invite, 1 client',
      clients: 1,
      rounds: 21,
      copies: 3,
      warmUps: 6,
      targets: [
        { kind: 'throughput', atLeast: 0.95, of: 'transaction' },
        { kind: 'throughput', atLeast: 1.3, of: 'prisma' },
      ],
      script: () => invitations(scale(800), 200),
    },
    {
      ...shared,
      name: 'invite-hot',
      title: 'Invite, 32 clients, one event',
      targets: [
        { kind: 'throughput', atLeast: 8, of: 'transaction' },
        { kind: 'p99', noWorseThan: 'plain' },
      ],
      script: () => invitations(scale(400), 1),
    },
    {
      ...shared,
      name: 'invite-processes',
      title: 'Invite, 4 processes of 8 clients, one event',
      processes: 4,
      rounds: 5,
      targets: [],
      script: () => invitations(scale(400), 1),
    },
    {
      ...shared,
      name: 'invite-crowd',
      title: `Invite to an event of ${crowd.toLocaleString('en')} guests, 1 client`,
      clients: 1,
      rounds: 7,
      warmUps: 1,
      targets: [
        { kind: 'throughput', atLeast: 0.8, of: 'transaction' },
        // The ids alone of 10,000 guests take over 100 kB, so this shows that the list is not read.
        { kind: 'kilobytes', atMost: 5 },
      ],
      script: () => invitationsToCrowd(scale(50), crowd),
    },
  ];
}
