import { fastRoute } from '../fast';
import { Overflow } from '../plan/budget';
import { isInert, planAlone } from '../plan/offline';
import { returnsDocument, type Write } from '../plan/write';
import { callAfterHooks } from './after-hooks';
import { inUnit, type Terms } from './attempts';
import { inTurn } from './gate';
import { perform } from './perform';
import { explainRejection } from './rejection';
import { type Scope, scopeOf, turnstileOf } from './scope';
import { send } from './send';
import { inSteps } from './steps';

/** Sends a call that touches no rule as it is. It only keeps out of the way of a write that may be undone. */
export const passThrough = <T>(
  call: Pick<Scope, 'space' | 'options'>,
  native: () => Promise<T>,
): Promise<T> => inTurn(turnstileOf(call), false, native);

/** Takes one write down the cheapest route that is right for it, and returns the driver's result. */
export async function dispatch(write: Write): Promise<unknown> {
  if (write.kind === 'insert') {
    const [doc] = (await planAlone([write])) ?? [];
    if (doc) return passThrough(write, () => send({ ...write, doc }, write.options));
  } else {
    const inert = isInert(write);
    // Only an upsert has to be waited for.
    if (inert === true || (await inert)) return await passThrough(write, () => send(write, write.options));
  }
  if (!returnsDocument(write) || write.options.includeResultMetadata) return enforce(write);
  const result = await enforce({ ...write, options: { ...write.options, includeResultMetadata: true } });
  return (result as { value?: unknown }).value ?? null;
}

/** Runs a write that concerns some rule. */
export async function enforce(write: Write): Promise<unknown> {
  const scope = scopeOf(write);
  const generalRoute = async (terms?: Terms) =>
    (await inUnit(scope, (unit) => perform(unit, [write]), terms))[0];
  try {
    return await fastRoute(scope, write, generalRoute);
  } catch (error) {
    if (error instanceof Overflow) return await inSteps(scope, write);
    throw explainRejection(write.space, error) ?? error;
  } finally {
    if (scope.committed.length > 0) await callAfterHooks(scope.committed);
  }
}
