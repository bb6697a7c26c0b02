import type { ClientSession } from 'mongoose';
import type { HookCall } from '../core/rule';
import { obtain } from '../data/collections';
import { aroundTransactionEnd, currentTransaction } from '../mongoose';
import { defaultSettings } from '../schema/settings';
import { aborting, type CallContext } from './context';
import { afterMS } from './deadline';
import { withLock } from './lock';

let called = 0;

/** A hook may write, so what a write stored is known to be the latest only while this count stands still. */
export const afterHooksCalled = (): number => called;

/** Calls the after hooks in `hookCalls`, and empties it. A failure goes to `onHookError`, never to the caller. */
export async function callAfterHooks(hookCalls: HookCall[]): Promise<void> {
  for (const { collection, event: link, after } of hookCalls.splice(0)) {
    const event = { ...link, session: undefined };
    called++;
    try {
      await after?.(event);
    } catch (error) {
      await Promise.resolve()
        .then(() => collection.settings.onHookError(error, event))
        .catch((failure: unknown) => defaultSettings.onHookError(failure, event));
    }
  }
}

/** The hooks that wait for each open transaction. A retry is a new transaction, and starts with none. */
const waiting = new WeakMap<object, HookCall[]>();
const watched = new WeakSet<ClientSession>();

/** Has `hookCalls` gather the hooks of writes that join a transaction of our own. */
export function gatherHooks(session: ClientSession, hookCalls: HookCall[]): void {
  watched.add(session);
  waiting.set(currentTransaction(session), hookCalls);
}

/** Leaves hooks to be called when the caller commits. */
export function callAfterCommit({ transaction }: CallContext, hookCalls: readonly HookCall[]): void {
  if (!transaction || hookCalls.length === 0) return;
  const pending = obtain(waiting, transaction, () => []);
  for (const hookCall of hookCalls) pending.push(hookCall);
}

/** Has the caller's commit or abort wait for a write that is under way, which would otherwise be cut in two. */
export function watchTransactions(session: ClientSession, patienceMS: number): void {
  if (watched.has(session)) return;
  watched.add(session);
  aroundTransactionEnd(session, async (end, isCommit) => {
    const transaction = currentTransaction(session);
    if (isCommit) {
      await withLock(session, 'exclusive', end);
      await callAfterHooks(waiting.get(transaction) ?? []);
      return;
    }
    if (session.inTransaction()) aborting.add(transaction);
    // The write may be waiting for a hook that is waiting for the abort.
    const patience = afterMS(patienceMS, () => new Error('A write did not end.'));
    await withLock(session, 'exclusive', () => Promise.resolve(), patience).catch(() => undefined);
    await end();
  });
}
