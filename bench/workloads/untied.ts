import type { Request } from '../contenders/types';
import { eventId, eventsInTurn, times, userId } from '../store/data';
import { scriptOf } from './script';
import type { Scale, Workload } from './types';

const USERS = 200;

/** Work that no rule concerns, where the plugin should cost nothing. */
export function untiedWorkloads(scale: Scale): Workload[] {
  const events = scale(600);
  const workload = (name: string, title: string, requests: () => Request[]): Workload => ({
    name,
    title,
    contenders: ['ties', 'plain'],
    targets: [{ kind: 'throughput', atLeast: 0.97, of: 'plain' }],
    unit: 'requests',
    clients: 32,
    // A gap of 3% takes more rounds to see.
    rounds: 40,
    copies: 4,
    warmUps: 12,
    script: () => scriptOf({ users: times(USERS, userId), events: eventsInTurn(events, USERS) }, requests()),
  });
  const renames = (operation: 'rename' | 'loadAndRename') => () =>
    times(events, (n) => ({ operation, input: { event: eventId(n), title: 'Renamed' } }));

  return [
    workload('untied-read', 'Read an event, 32 clients', () =>
      times(2 * events, (n) => ({ operation: 'read', input: { event: eventId(n % events) } })),
    ),
    workload('untied-update', 'Update a title, 32 clients', renames('rename')),
    workload('untied-save', 'Load, set a title and save, 32 clients', renames('loadAndRename')),
  ];
}
