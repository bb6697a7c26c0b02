import { TiesError } from '../errors';
import { Budget, type Sweep } from '../plan/budget';
import { Draft, ID } from '../plan/draft';
import { type Finding, refusal } from '../plan/findings';
import { union } from '../plan/row';
import { announce, review } from '../plan/settle';
import type { Write } from '../plan/write';
import { BeforeHooks } from './before-hooks';
import { isMongoError } from './failures';
import { flush } from './flush';
import { idsSwept } from './ids';
import { limits } from './limits';
import { rewind } from './rewind';
import { stage, type Staged } from './stage';
import type { Unit } from './unit';

/** Enters some work in a draft. */
export type Opening = (unit: Unit, draft: Draft) => Promise<Staged>;

/** The general route: judges `writes` together, and stores them with all their effects or leaves nothing. */
export function perform(
  unit: Unit,
  writes: readonly Write[],
  budget = new Budget(limits),
): Promise<unknown[]> {
  return carryOut(unit, new Draft(unit, budget), (_, draft) => stage(unit, draft, writes));
}

/** `open` must make all of the draft's first changes, since it may be run again. */
export async function carryOut(unit: Unit, draft: Draft, open: Opening): Promise<unknown[]> {
  const hooks = new BeforeHooks(unit);
  try {
    const { staged, notices } = await plan(unit, draft, open, hooks);
    await staged.send?.();
    await flush(unit, draft.rows());
    for (const sweep of draft.deferred) await sweepInBatches(unit, sweep);
    await staged.finish?.();
    for (const notice of notices) if (notice.after) unit.notices.push(notice);
    return staged.results;
  } catch (error) {
    hooks.release();
    await takeBack(unit, draft, error);
    throw error;
  }
}

const MOST_PLANS = 10;

/** Fills the draft and has it pass the rules and the before hooks. What a hook writes calls for a new plan. */
async function plan(unit: Unit, draft: Draft, open: Opening, hooks: BeforeHooks) {
  for (let plans = 1; plans <= MOST_PLANS; plans++) {
    const staged = await open(unit, draft);
    const error = refusal(await review(draft));
    if (error) throw error;
    const notices = await announce(draft);
    if (!(await hooks.call(draft, notices))) return { staged, notices };
    draft.clear();
  }
  throw new TiesError(
    'limit',
    `Cannot write ${unit.scope.space.model.modelName}: its before hooks keep writing links that call for more ` +
      `hooks, ${MOST_PLANS} times over. Make such writes in an after hook.`,
  );
}

/** Judges what `open` enters in the draft, and leaves nothing of it. A transaction of our own must then be aborted. */
export async function tryOut(unit: Unit, draft: Draft, open: Opening, askHooks: boolean): Promise<Finding[]> {
  const hooks = new BeforeHooks(unit);
  try {
    await open(unit, draft);
    const findings = await review(draft);
    if (findings.length === 0 && askHooks) await hooks.call(draft, await announce(draft));
    await takeBack(unit, draft);
    return findings;
  } catch (error) {
    await takeBack(unit, draft, error);
    throw error;
  } finally {
    hooks.release();
  }
}

/** Leaves nothing of a draft that is not to be stored. */
export async function takeBack(unit: Unit, draft: Draft, error?: unknown): Promise<void> {
  if (unit.mode === 'own') return;
  // The server may have aborted the caller's transaction over that error, which is then the one to report.
  const tolerated = unit.mode === 'callers' && isMongoError(error);
  await rewind(unit, draft.rows()).catch((failure: unknown) => {
    if (!tolerated) throw failure;
  });
}

/** Replays a sweep on some of its documents. */
export const sweeping =
  ({ space, path, fields, act }: Sweep, ids: readonly unknown[]): Opening =>
  async (_, draft) => {
    const rows = await draft.load(space, ID, ids, union(path.roots, fields));
    draft.budget.charge(rows);
    await act(rows, draft);
    return { results: [] };
  };

async function sweepInBatches(unit: Unit, sweep: Sweep): Promise<void> {
  for await (const ids of idsSwept(unit, sweep)) {
    await carryOut(unit, new Draft(unit, Budget.unlimited()), sweeping(sweep, ids));
  }
}
