// Optimisations only. The general route is right for every write, and whatever fails here falls back on it.
import { Budget } from '../plan/budget';
import type { Write } from '../plan/write';
import { inUnit, type Terms } from '../run/attempts';
import { isRejection } from '../run/failures';
import { inTurn } from '../run/gate';
import { limits } from '../run/limits';
import { type Scope, transactionOf, turnstileOf } from '../run/scope';
import { effectOf, send } from '../run/send';
import { usesTransactions } from '../run/support';
import { Miss } from './blind';
import { guard } from './guard';
import { canJoin, shortcutFor } from './joined';
import { laneOf } from './lane';
import { fastRoutes } from './switch';

type Route = (terms?: Terms) => Promise<unknown>;

/** Runs a write guarded by its filter, or joined with others, where it can. Otherwise by `generalRoute`. */
export async function fastRoute(scope: Scope, write: Write, generalRoute: Route): Promise<unknown> {
  if (!fastRoutes.enabled) return generalRoute();
  const ownTransaction = !transactionOf(scope) && (await usesTransactions(write.space));
  let guarded = guard(write);

  if (guarded?.ties.length === 0) {
    const { write: narrowed } = guarded;
    const result = await inTurn(turnstileOf(scope), false, () => send(narrowed, narrowed.options));
    if (effectOf(result).reached > 0) return result;
    guarded = undefined;
  }
  if (!ownTransaction) return generalRoute();

  const shortcut = shortcutFor([{ write, guarded }]);
  const alone: Route = async (terms) => {
    if (!shortcut) return generalRoute(terms);
    try {
      return (await inUnit(scope, (unit) => shortcut(unit, new Budget(limits)), terms))[0];
    } catch (error) {
      if (error instanceof Miss || isRejection(error)) return generalRoute(terms);
      throw error;
    }
  };
  return canJoin(write) ? laneOf(write.space).submit(write, guarded, alone) : alone();
}
