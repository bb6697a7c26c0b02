import { AsyncLocalStorage } from 'node:async_hooks';
import { TiesError } from '../errors';

const suspended = new AsyncLocalStorage<true>();

/**
 * Runs `fn` with the rules off, for imports and migrations. Writes made elsewhere in the meantime keep their
 * rules. Run `repair` afterwards if `fn` leaves derived paths behind.
 *
 * @example
 * await withoutTies(() => Event.insertMany(exported));
 */
export function withoutTies<T>(fn: () => T | PromiseLike<T>): Promise<T> {
  if (typeof fn !== 'function') {
    return Promise.reject(
      new TiesError('argument', 'Cannot run withoutTies(): it takes a function that makes the writes.'),
    );
  }
  // Awaited inside, since a query only runs when it is awaited.
  return suspended.run(true, async () => await fn());
}

export const tiesAreOff = (): boolean => suspended.getStore() === true;
