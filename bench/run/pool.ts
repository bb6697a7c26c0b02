import { type ChildProcess, fork } from 'node:child_process';
import { join } from 'node:path';
import type { ContenderName } from '../contenders';
import type { Job, Outcome } from './clients';

const HUNG_MS = 600_000;

export type Worker = (job: Job) => Promise<Outcome>;

/** Keeps contenders in processes of their own, which stay warm from one workload to the next. */
export class Pool {
  readonly #children = new Map<string, ChildProcess>();

  constructor(private readonly uri: string) {}

  async worker(contender: ContenderName, index: number, heapMB?: number): Promise<Worker> {
    const key = [contender, index, heapMB].join();
    const running = this.#children.get(key);
    const child = running?.connected && !running.killed ? running : await this.#start(key, contender, heapMB);
    return (job) => {
      child.send(job);
      return reply<Outcome>(child);
    };
  }

  close(): void {
    for (const child of this.#children.values()) child.kill('SIGKILL');
  }

  async #start(key: string, contender: ContenderName, heapMB?: number): Promise<ChildProcess> {
    const execArgv = [...process.execArgv, ...(heapMB ? [`--max-old-space-size=${heapMB}`] : [])];
    const child = fork(join(__dirname, 'worker.ts'), [contender, this.uri], { execArgv });
    this.#children.set(key, child);
    await reply(child);
    return child;
  }
}

function reply<T>(child: ChildProcess): Promise<T> {
  return new Promise((resolve, reject) => {
    const stopWaiting = () => {
      clearTimeout(timer);
      child.off('message', onMessage).off('exit', onExit);
    };
    const fail = (reason: string) => {
      stopWaiting();
      child.kill('SIGKILL');
      reject(new Error(reason));
    };
    const onMessage = (message: unknown) => {
      stopWaiting();
      resolve(message as T);
    };
    const onExit = (code: number | null, signal: string | null) =>
      fail(`its process ended with ${signal ?? code}`);
    const timer = setTimeout(fail, HUNG_MS, `no answer in ${HUNG_MS / 1000} s`);
    child.on('message', onMessage).on('exit', onExit);
  });
}
