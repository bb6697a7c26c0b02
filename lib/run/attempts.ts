import { setTimeout as sleep } from 'node:timers/promises';
import { callAfterCommit } from './after-hooks';
import { Conflict, isTransient, isUndecided } from './failures';
import { inTurn } from './gate';
import { type Scope, timeoutError, transactionOf, turnstileOf } from './scope';
import { usesTransactions } from './support';
import { transact } from './transaction';
import { Unit } from './unit';

export interface Terms {
  /** False for a rehearsal, whose transaction is aborted. */
  readonly keep?: boolean;
  /** When the caller began to wait, if that was earlier than now. */
  readonly since?: number;
}

/** Runs `work` as one unit: in the caller's transaction, in one of our own, or alone in this process. */
export async function inUnit<T>(
  scope: Scope,
  work: (unit: Unit) => Promise<T>,
  terms: Terms = {},
): Promise<T> {
  const { keep = true, since = performance.now() } = terms;
  const { timeoutMS } = scope.space.settings;
  const session = transactionOf(scope);
  const own = !session && (await usesTransactions(scope.space));

  const inPlace = async () => {
    const unit = Unit.inPlace(scope);
    const result = await work(unit);
    if (session) callAfterCommit(session, unit.notices);
    else for (const notice of unit.notices) scope.committed.push(notice);
    return result;
  };
  let conflict: unknown;
  const error = () =>
    conflict
      ? conflictError(scope, conflict)
      : timeoutError(scope, 'other writes of this process held its turn. Nothing was stored.');

  for (let attempt = 0; ; attempt++) {
    try {
      const limit = { ms: Math.max(1, since + timeoutMS - performance.now()), error };
      if (!own) return await inTurn(turnstileOf(scope), true, inPlace, limit);
      if (attempt === 0) return await transact(scope, work, keep);
      // Retries take turns, or a crowd of doomed attempts would starve the one that can commit.
      return await inTurn(scope.space, true, () => transact(scope, work, keep), limit);
    } catch (failure) {
      if (!(failure instanceof Conflict || (own && isRetryable(failure)))) throw failure;
      conflict = failure;
      const left = since + timeoutMS - performance.now();
      if (left <= 0) throw conflictError(scope, failure);
      await sleep(Math.min(left, pauseBefore(attempt)));
    }
  }
}

export const isRetryable = (error: unknown): boolean => isTransient(error) && !isUndecided(error);

/** Random and growing, so that rivals fall out of step. */
export const pauseBefore = (attempt: number): number => Math.random() * Math.min(2 * 1.6 ** attempt, 100);

function conflictError(scope: Pick<Scope, 'space'>, cause?: unknown): Error {
  const reason =
    'it kept conflicting with other writes, or losing the server. Nothing was stored. ' +
    'Look for a transaction that stays open on the same documents, or a before hook that writes without its `session`.';
  return timeoutError(scope, reason, cause);
}
