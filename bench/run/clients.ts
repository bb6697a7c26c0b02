import type { Operations, Pass, Request } from '../contenders/types';

export interface Job {
  requests: Request[];
  clients: number;
  /** No request starts after this. Those in flight are awaited, and timed. */
  seconds: number;
  /** Where to write a CPU profile. */
  profile?: string;
}

export interface Outcome {
  startedAt: number;
  endedAt: number;
  /** One for each request that was sent. */
  answers: { index: number; ms: number; error?: string; pass?: Pass }[];
}

// Unlike performance.now(), this clock is shared by all the processes of a machine.
const now = () => Number(process.hrtime.bigint()) / 1e6;

/** Each client sends the next request as soon as its last one is answered. */
export async function runClients(operations: Partial<Operations>, job: Job): Promise<Outcome> {
  const answers: Outcome['answers'] = [];
  const queue = job.requests.entries();
  const startedAt = now();

  async function client(): Promise<void> {
    for (const [index, { operation, input }] of queue) {
      const sentAt = now();
      try {
        const value = await (operations[operation] as (input: unknown) => Promise<unknown>)(input);
        const pass = operation === 'verify' || operation === 'backfill' ? (value as Pass) : undefined;
        answers.push({ index, ms: now() - sentAt, pass });
      } catch (error) {
        answers.push({ index, ms: now() - sentAt, error: String(error) });
      }
      if (now() - startedAt > job.seconds * 1000) return;
    }
  }

  await Promise.all(Array.from({ length: job.clients }, client));
  return { startedAt, endedAt: now(), answers };
}
