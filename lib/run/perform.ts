import { Budget, type Sweep } from '../plan/budget';
import { Draft, ID } from '../plan/draft';
import { refusal } from '../plan/findings';
import { union } from '../plan/row';
import { announce, review } from '../plan/settle';
import type { Write } from '../plan/write';
import type { Notice } from '../rules/rule';
import { isMongoError } from './failures';
import { flush, rewind } from './flush';
import { idsInBatches } from './ids';
import { limits } from './limits';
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

export async function carryOut(unit: Unit, draft: Draft, open: Opening): Promise<unknown[]> {
  try {
    const staged = await open(unit, draft);
    const error = refusal(await review(draft));
    if (error) throw error;
    const notices = await announce(draft);
    await callBeforeHooks(unit, draft, notices);

    await staged.send?.();
    await flush(unit, draft.rows());
    for (const sweep of draft.deferred) await sweepInBatches(unit, sweep);
    await staged.finish?.();
    for (const notice of notices) if (notice.after) unit.notices.push(notice);
    return staged.results;
  } catch (error) {
    await takeBack(unit, draft, error);
    throw error;
  }
}

export async function callBeforeHooks(unit: Unit, draft: Draft, notices: readonly Notice[]): Promise<void> {
  const vetoes = notices.filter(({ before }) => before);
  // An update has been sent already. A hook's queries must see the data without it, as they do for any other write.
  if (vetoes.length > 0) await rewind(unit, draft.rows());
  for (const { before, event } of vetoes)
    await unit.callOut(() => before?.({ ...event, session: unit.session }));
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
  for await (const ids of idsInBatches(unit, sweep.space, sweep.path.filter({ $in: sweep.values }))) {
    await carryOut(unit, new Draft(unit, Budget.unlimited()), sweeping(sweep, ids));
  }
}
