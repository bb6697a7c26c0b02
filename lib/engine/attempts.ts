import { setTimeout as sleep } from 'node:timers/promises';
import { WrongAssumption } from '../core/change-set';
import { lockStatements } from '../core/statements';
import { keyOf } from '../data/values';
import { messageOf } from '../errors';
import { callAfterCommit, watchTransactions } from './after-hooks';
import { type CallContext, expectTransactionOpen, lockKeyOf, timeoutError, transactionOf } from './context';
import { afterMS, either, until, type Watch } from './deadline';
import { codeOf, Conflict, isInterruption, isRetryable, WRITE_CONFLICT } from './failures';
import { optimizations } from './limits';
import { withLock } from './lock';
import { usesTransactions } from './server';
import { transact } from './transaction';
import { UnitOfWork, type Written } from './unit-of-work';

export interface RunOptions {
  /** False for a dry run, whose transaction is aborted. */
  readonly keep?: boolean;
  /** When the caller began to wait, if that was earlier than now. */
  readonly since?: number | undefined;
  /** Whether the work may begin by acting on documents that it has not read. */
  readonly isOptimistic?: boolean;
  /** Whether, while optimistic, it keeps to documents that no other unit of this process has, and so needs no turn. */
  readonly isDisjoint?: boolean;
  /** Told of each conflict, with the documents of the command that lost, before the work is tried again. It may throw, to give up. */
  readonly onConflict?: (conflicts: number, lost: Written | undefined) => void;
}

/** After so many conflicts, an attempt begins by locking the documents that the last one lost. */
const CONFLICTS_BEFORE_LOCKING = 2;
const MOST_LOCKED_FIRST = 256;

/** Runs `work` as one unit: in the caller's transaction, in one of our own, or alone in this process. */
export async function inUnit<T>(
  context: CallContext,
  work: (unit: UnitOfWork) => Promise<T>,
  runOptions: RunOptions = {},
): Promise<T> {
  const { keep = true, since = performance.now(), isDisjoint, onConflict } = runOptions;
  const { collection, deadline } = context;
  expectTransactionOpen(context);
  const session = transactionOf(context);
  if (session) watchTransactions(session, collection.settings.timeoutMS);
  const own = !session && (await usesTransactions(collection));

  let isOptimistic = runOptions.isOptimistic === true && optimizations.enabled;
  let conflicts = 0;
  let conflict: unknown;
  let last: UnitOfWork | undefined;

  const attempt = async (unit: UnitOfWork) => {
    expectTransactionOpen(context);
    deadline?.check();
    const lost = own && conflicts >= CONFLICTS_BEFORE_LOCKING ? last?.lastWritten : undefined;
    last = Object.assign(unit, { isOptimistic });
    // Written first, a busy document is ours until the commit. Written later, it would always have changed.
    if (lost?.ids.length && lost.ids.length <= MOST_LOCKED_FIRST)
      await unit.write(lost.collection, lost.ids, lockStatements(lost.collection, lost.ids));
    return work(unit);
  };
  const inPlace = async () => {
    const unit = UnitOfWork.inPlace(context);
    const result = await attempt(unit);
    if (session) callAfterCommit(context, unit.hookCalls);
    else for (const hookCall of unit.hookCalls) context.committed.push(hookCall);
    return result;
  };
  const timeLeft = () => since + collection.settings.timeoutMS - performance.now();
  const timeout = () => timeoutError(context, causeOfWait(conflict, last), conflict);
  const limit: Watch = (fail) => either(afterMS(Math.max(1, timeLeft()), timeout), deadline?.watch)(fail);

  for (;;) {
    try {
      if (!own)
        return await withLock(
          lockKeyOf(context),
          isOptimistic && isDisjoint ? 'disjoint' : 'exclusive',
          inPlace,
          limit,
        );
      if (conflicts === 0) return await transact(context, attempt, keep);
      // Retries take turns, or a crowd of doomed attempts would starve the one that can commit.
      return await withLock(
        contestedIn(last) ?? collection,
        'exclusive',
        () => transact(context, attempt, keep),
        limit,
      );
    } catch (failure) {
      if (failure instanceof WrongAssumption && isOptimistic) {
        isOptimistic = false;
        continue;
      }
      if (!(failure instanceof Conflict || (own && isRetryable(failure)))) throw failure;
      conflict = failure;
      if (timeLeft() <= 0) throw timeout();
      onConflict?.(conflicts + 1, codeOf(failure) === WRITE_CONFLICT ? last?.lastWritten : undefined);
      // A large set may never get past other writers, or the server's cache, where its chunks will.
      if (last?.hasWrittenSets && conflicts >= CONFLICTS_BEFORE_LOCKING) isOptimistic = false;
      await until(deadline?.watch, sleep(Math.min(timeLeft(), pauseBefore(conflicts++))));
    }
  }
}

/** The one document that an attempt lost, if it is known. Retries on other documents need not wait for it. */
function contestedIn(unit: UnitOfWork | undefined): string | undefined {
  const { collection, ids } = unit?.lastWritten ?? {};
  return collection && ids?.length === 1 ? `${collection.name}\0${keyOf(ids[0])}` : undefined;
}

/** Random and growing, so that rivals fall out of step. */
export const pauseBefore = (attempt: number): number => Math.random() * Math.min(2 * 1.6 ** attempt, 100);

function causeOfWait(conflict: unknown, last: UnitOfWork | undefined): string {
  if (!conflict) return 'it waited for other writes of this process. Nothing was stored.';
  if (isInterruption(conflict))
    return `it kept losing its connection to the server. Nothing was stored. ${messageOf(conflict)}`;
  const { model } = last?.lastWritten?.collection ?? {};
  return (
    `it kept conflicting with other writes${model ? ` to ${model.modelName}` : ''}. Nothing was stored. ` +
    'Look for a transaction that stays open on the same documents.'
  );
}
