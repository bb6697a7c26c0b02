import { eventsAtRandom, times, userId } from '../store/data';
import { scriptOf } from './script';
import type { Scale, Script, Workload } from './types';

const USERS = 1000;
const users = times(USERS, userId);

function insertEvents(count: number): Script {
  const events = eventsAtRandom(count, USERS);
  return scriptOf({ users }, [{ operation: 'insertEvents', input: { events } }], count);
}

function deleteEvents(count: number): Script {
  const events = eventsAtRandom(count, USERS);
  return scriptOf({ users, events }, [{ operation: 'deleteEvents', input: { title: 'Launch' } }], count);
}

function deleteUser(count: number): Script {
  const user = userId(USERS);
  const events = eventsAtRandom(count, USERS).map((event) => ({
    ...event,
    guests: event.guests.with(0, user),
  }));
  return scriptOf({ users: [...users, user], events }, [{ operation: 'deleteUser', input: { user } }], count);
}

/** One call that writes thousands of documents. */
export function bulkWorkloads(scale: Scale): Workload[] {
  const count = scale(5000);
  const many = `${count.toLocaleString('en')} events`;
  const workload = (name: string, title: string, script: (count: number) => Script): Workload => ({
    name,
    title,
    contenders: ['ties', 'plain', 'hand', 'transaction'],
    targets: [
      { kind: 'throughput', atLeast: 0.8, of: 'transaction' },
      // Room for batches, and none for a command per event or per user.
      { kind: 'commands', atMost: 100 },
    ],
    unit: 'documents',
    clients: 1,
    rounds: 7,
    warmUps: 1,
    script: () => script(count),
  });

  return [
    workload('bulk-insert', `Insert ${many} of 10 guests`, insertEvents),
    workload('bulk-delete', `Delete ${many} of 10 guests`, deleteEvents),
    workload('bulk-delete-user', `Delete a user who is in ${many}`, deleteUser),
  ];
}
