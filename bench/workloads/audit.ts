import type { mongo } from 'mongoose';
import type { Layout } from '../contenders/types';
import { eventsAtRandom, GUESTS_PER_EVENT, inverseOf, times, userId } from '../store/data';
import { seed, seedUsers } from '../store/seed';
import type { Scale, Script, Target, Workload } from './types';

const PLANTED = 5;

/** As many users as events, so that a loop over either has the same length. */
function database(size: number) {
  const users = times(size, userId);
  const events = eventsAtRandom(size, size);
  const inverse = inverseOf({ users, events });
  let hasEvents = false;

  async function prepare(db: mongo.Db, layout: Layout, eventsOf: (user: string) => string[] | undefined) {
    // Nothing here writes to the events, and they are slow to load.
    if (!hasEvents) await seed(db, { events }, layout);
    hasEvents = true;
    await seedUsers(db, users, eventsOf);
  }
  return { users, inverse, prepare };
}

type Database = ReturnType<typeof database>;

function backfill({ users, inverse, prepare }: Database, loopSeconds: number): Script {
  return {
    requests: [{ operation: 'backfill', input: { loopSeconds } }],
    prepare: (db, layout) => prepare(db, layout, () => undefined),
    async check(db, _layout, [success]) {
      if (!success) return { units: 0, drift: 0 };
      const units = success.pass?.stoppedAfter ?? users.length;
      let right = 0;
      for await (const { _id, events = [] } of db.collection('users').find().sort('_id').limit(units)) {
        if (events.map(String).sort().join() === inverse.get(String(_id))?.join()) right++;
      }
      return { units, drift: units - right };
    },
  };
}

function verify({ users, inverse, prepare }: Database, loopSeconds: number): Script {
  // The first users lose one event each, so that even a loop that is cut short must find them all.
  const planted = new Set(users.filter((user) => inverse.get(user)?.length).slice(0, PLANTED));
  let prepared: Promise<void> | undefined;
  return {
    requests: [{ operation: 'verify', input: { loopSeconds } }],
    prepare: (db, layout) =>
      (prepared ??= prepare(db, layout, (user) => inverse.get(user)?.slice(planted.has(user) ? 1 : 0))),
    async check(_db, _layout, [success]) {
      if (!success) return { units: 0, drift: 0 };
      const { stoppedAfter = users.length, problems = 0 } = success.pass ?? {};
      return { units: stoppedAfter, drift: Math.abs(problems - planted.size) };
    },
  };
}

/** Passes over a whole database, at two sizes. */
export function auditWorkloads(scale: Scale, seconds: number): Workload[] {
  const sizes = [
    ['small', Math.max(scale(25_000), 2 * GUESTS_PER_EVENT)],
    ['large', Math.max(scale(100_000), 8 * GUESTS_PER_EVENT)],
  ] as const;

  return sizes.flatMap(([size, count]): Workload[] => {
    let built: Database | undefined;
    const data = () => (built ??= database(count));
    const amount = `${count.toLocaleString('en')} users, ${(count * GUESTS_PER_EVENT).toLocaleString('en')} links`;
    // On four times the data, linear growth keeps the rate and quadratic growth quarters it.
    const linear = (of: string): Target[] => (size === 'large' ? [{ kind: 'growth', atLeast: 0.7, of }] : []);
    const shared = {
      contenders: ['ties', 'loop'],
      unit: 'documents',
      clients: 1,
      heapMB: 256,
      rounds: 1,
      warmUps: 0,
    } satisfies Partial<Workload>;

    return [
      {
        ...shared,
        name: `backfill-${size}`,
        title: `Backfill ${amount}`,
        targets: [{ kind: 'throughput', atLeast: 5, of: 'loop' }, ...linear('backfill-small')],
        script: () => backfill(data(), 3 * seconds),
      },
      {
        ...shared,
        name: `verify-${size}`,
        title: `Verify ${amount}`,
        targets: linear('verify-small'),
        script: () => verify(data(), 3 * seconds),
      },
    ];
  });
}
