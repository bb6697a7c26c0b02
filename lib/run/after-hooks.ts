import type { ClientSession } from 'mongoose';
import { obtain } from '../data/collections';
import { defaultSettings } from '../declare/settings';
import { currentTransaction } from '../intercept/mongoose';
import type { Notice } from '../rules/rule';

/** Calls the after hooks in `notices`, and empties it. A failure goes to `onHookError`, never to the caller. */
export async function callAfterHooks(notices: Notice[]): Promise<void> {
  for (const { space, event: link, after } of notices.splice(0)) {
    const event = { ...link, session: undefined };
    try {
      await after?.(event);
    } catch (error) {
      await Promise.resolve()
        .then(() => space.settings.onHookError(error, event))
        .catch((failure: unknown) => defaultSettings.onHookError(failure, event));
    }
  }
}

/** The hooks that wait for each open transaction. A retry is a new transaction, and starts with none. */
const waiting = new WeakMap<object, Notice[]>();
const watched = new WeakSet<ClientSession>();

/** Has `notices` gather the hooks of writes that join a transaction of our own. */
export function gatherHooks(session: ClientSession, notices: Notice[]): void {
  watched.add(session);
  waiting.set(currentTransaction(session), notices);
}

/** Leaves hooks to be called when the caller commits. The driver has no event for that, so its method is wrapped. */
export function callAfterCommit(session: ClientSession, notices: readonly Notice[]): void {
  if (notices.length === 0) return;
  const pending = obtain(waiting, currentTransaction(session), () => []);
  for (const notice of notices) pending.push(notice);
  if (watched.has(session)) return;
  watched.add(session);

  const commit = session.commitTransaction.bind(session);
  session.commitTransaction = async (...options) => {
    const transaction = currentTransaction(session);
    await commit(...options);
    await callAfterHooks(waiting.get(transaction) ?? []);
  };
}
