import { AsyncLocalStorage } from 'node:async_hooks';
import { obtain } from '../data/collections';

/** Lets in many writes that touch no rule at a time, or one that does. */
class Gate {
  private holders = 0;
  private exclusive = false;
  private readonly queue: { exclusive: boolean; enter: () => void }[] = [];

  get idle(): boolean {
    return this.holders === 0;
  }

  /** Undefined if the caller may go ahead at once. */
  enter(exclusive: boolean, limit?: Limit): Promise<void> | undefined {
    if (this.queue.length === 0 && this.admit(exclusive)) return undefined;
    return new Promise((resolve, reject) => {
      const timer =
        limit &&
        setTimeout(() => {
          this.queue.splice(this.queue.indexOf(waiter), 1);
          reject(limit.error());
          this.advance();
        }, limit.ms);
      const enter = () => {
        clearTimeout(timer);
        resolve();
      };
      const waiter = { exclusive, enter };
      this.queue.push(waiter);
    });
  }

  leave(): void {
    this.holders--;
    this.advance();
  }

  private admit(exclusive: boolean): boolean {
    if (this.holders > 0 && (exclusive || this.exclusive)) return false;
    this.holders++;
    this.exclusive = exclusive;
    return true;
  }

  private advance(): void {
    while (this.queue[0] && this.admit(this.queue[0].exclusive)) this.queue.shift()?.enter();
  }
}

interface Limit {
  readonly ms: number;
  error(): Error;
}

/** What is taken in turns: a database by its name, a session in a transaction, or the retries on a collection. */
export type Turnstile = string | object;

const gates = new Map<Turnstile, Gate>();
interface Loan {
  standIn: object | undefined;
  readonly onUse: () => void;
}

const lent = new AsyncLocalStorage<ReadonlyMap<Turnstile, Loan>>();

/** Runs `work` in its turn. Without a transaction of its own, this keeps one process's writes apart. */
export async function inTurn<T>(
  turnstile: Turnstile,
  exclusive: boolean,
  work: () => Promise<T>,
  limit?: Limit,
): Promise<T> {
  const loan = lent.getStore()?.get(turnstile);
  loan?.onUse();
  const key = loan?.standIn ?? turnstile;
  const gate = obtain(gates, key, () => new Gate());
  const turn = gate.enter(exclusive, limit);
  if (turn) await turn;
  try {
    return await work();
  } finally {
    gate.leave();
    if (gate.idle) gates.delete(key);
  }
}

/** Lets a hook write during the turn of the write that called it, which it would otherwise wait for forever. */
export async function lendTurn<T>(
  turnstile: Turnstile,
  action: () => T,
  onUse: () => void,
): Promise<Awaited<T>> {
  const loan: Loan = { standIn: {}, onUse };
  try {
    return await lent.run(
      new Map([...(lent.getStore() ?? []), [turnstile, loan]]),
      async () => await action(),
    );
  } finally {
    loan.standIn = undefined;
  }
}
