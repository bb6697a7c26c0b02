import type { mongo } from 'mongoose';
import { type ContenderName, contenders } from '../contenders';
import type { Turn } from '../results';
import { times } from '../store/data';
import type { Script, Success, Workload } from '../workloads/types';
import type { Pool } from './pool';
import { countAtServer } from './server-counters';

export interface Stage {
  db: mongo.Db;
  pool: Pool;
  seconds: number;
}

export interface Played {
  turn: Turn;
  latencies: number[];
  firstError?: string;
}

/** One contender's turn at one workload: fresh data, the timed requests, then a check of what is stored. */
export async function playTurn(
  { db, pool, seconds }: Stage,
  { clients, processes = 1, copies = 1, heapMB }: Workload,
  script: Script,
  { contender, round, profile }: { contender: ContenderName; round: number; profile?: string },
): Promise<Played> {
  const { layout } = contenders[contender];
  const first = (round % copies) * processes;
  const workers = await Promise.all(
    times(processes, (index) => pool.worker(contender, first + index, heapMB)),
  );
  await script.prepare(db, layout);

  const [outcomes, counters] = await countAtServer(db, () =>
    Promise.all(
      workers.map(async (worker, index) => {
        const requests = script.requests.filter((_, n) => n % processes === index);
        const job = { requests, clients: clients / processes, seconds };
        return { requests, ...(await worker(index === 0 ? { ...job, profile } : job)) };
      }),
    ),
  );

  const answers = outcomes.flatMap(({ requests, answers }) =>
    answers.map((answer) => ({ ...answer, request: requests[answer.index] as Success['request'] })),
  );
  const successes = answers.filter(({ error }) => error === undefined);
  const startedAt = Math.min(...outcomes.map((outcome) => outcome.startedAt));
  const endedAt = Math.max(...outcomes.map((outcome) => outcome.endedAt));

  return {
    turn: {
      seconds: (endedAt - startedAt) / 1000,
      requests: answers.length,
      failed: answers.length - successes.length,
      ...counters,
      ...(await script.check(db, layout, successes)),
    },
    latencies: answers.map(({ ms }) => ms),
    firstError: answers.find(({ error }) => error !== undefined)?.error,
  };
}
