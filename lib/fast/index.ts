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
import { Unit } from '../run/unit';
import { Miss } from './blind';
import { guard } from './guard';
import { isBlindInsert } from './inserts';
import { canJoin, shortcutFor } from './joined';
import { laneOf } from './lane';
import { fastRoutes } from './switch';

type Route = (terms?: Terms) => Promise<unknown>;

/** Runs a write guarded by its filter, or joined with others, where it can. Otherwise by `generalRoute`. */
export async function fastRoute(scope: Scope, write: Write, generalRoute: Route): Promise<unknown> {
  if (!fastRoutes.enabled) return generalRoute();
  const ownTransaction = !transactionOf(scope) && (await usesTransactions(write.space));
  let guarded = guard(write);

  if (guarded?.holdings.length === 0) {
    const { write: narrowed } = guarded;
    const options = Unit.inPlace(scope).writeOptions(narrowed);
    const result = await inTurn(turnstileOf(scope), false, () => send(narrowed, options));
    if (effectOf(result).reached > 0) return result;
    guarded = undefined;
  }
  if (!ownTransaction) return generalRoute();

  const alone: Route = async (terms) => {
    const results = await tryShortcut(scope, [{ write, guarded }], terms);
    return results ? results[0] : generalRoute(terms);
  };
  return canJoin(write) ? laneOf(write.space).submit(write, guarded, alone) : alone();
}

/** Stores the inserts of one call without reading their targets, where it can. Undefined if nothing was stored. */
export async function fastInserts(scope: Scope, writes: readonly Write[]): Promise<unknown[] | undefined> {
  const applies = fastRoutes.enabled && writes.every(isBlindInsert) && !transactionOf(scope);
  if (!applies || !(await usesTransactions(scope.space))) return undefined;
  return tryShortcut(
    scope,
    writes.map((write) => ({ write, guarded: undefined })),
  );
}

async function tryShortcut(scope: Scope, group: Parameters<typeof shortcutFor>[0], terms?: Terms) {
  const shortcut = shortcutFor(group);
  try {
    return shortcut && (await inUnit(scope, (unit) => shortcut(unit, new Budget(limits)), terms));
  } catch (error) {
    if (error instanceof Miss || isRejection(error)) return undefined;
    throw error;
  }
}
