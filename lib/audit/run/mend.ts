import { halves } from '../../data/collections';
import type { ActiveRule } from '../../declare/graph';
import { TiesError } from '../../errors';
import { Budget, Overflow } from '../../plan/budget';
import type { Draft } from '../../plan/draft';
import { refusal } from '../../plan/findings';
import { announce, outcome, review, settle } from '../../plan/settle';
import { callAfterHooks } from '../../run/after-hooks';
import { inUnit } from '../../run/attempts';
import { FAILED_VALIDATION, isMongoError, isRejection } from '../../run/failures';
import { flush, pinning } from '../../run/flush';
import { limits } from '../../run/limits';
import { callBeforeHooks, carryOut, type Opening, takeBack } from '../../run/perform';
import { type Scope, transactionOf } from '../../run/scope';
import { collectionOf, type Unit } from '../../run/unit';
import type { Inspection } from '../inspections/inspection';
import type { Defect } from '../problem';
import type { Audit } from './audit';

/** What became of the defects that one pass of a repair met. */
export interface Mended {
  repaired: number;
  /** It has no remedy for them, or was not asked to use it. */
  left: number;
  /** Documents whose remedy a rule, a hook or the server refused. */
  refused: number;
}

/** How often a batch may lose to live traffic before it is divided. */
const ATTEMPTS = 3;

/** Mends the defects of one pass that are `wanted`, each batch in a unit of its own. */
export async function mend(
  audit: Audit,
  inspection: Inspection,
  wanted: (defect: Defect) => boolean,
): Promise<Mended> {
  const total: Mended = { repaired: 0, left: 0, refused: 0 };
  const scope = audit.scopeOf(inspection);
  const { overlay } = audit;

  async function attempt(ids: readonly unknown[], budget: () => Budget): Promise<void> {
    let attempts = 0;
    const work = async (unit: Unit) => {
      if (++attempts > ATTEMPTS && ids.length > 1) throw new Overflow();
      // Written first, a busy document is ours until the commit. Written last, it would always have changed.
      if (attempts > 1 && unit.mode === 'own' && !overlay)
        await collectionOf(inspection.space).bulkWrite(pinning(ids), unit.writeOptions());

      const draft = audit.draftIn(unit, budget());
      const counts = { repaired: 0, left: 0 };
      const fill = async () => {
        const diagnosis = await audit.examine(inspection, ids, unit, draft);
        const chosen = diagnosis.defects.filter(wanted);
        if (chosen.length > 0) await diagnosis.mend(chosen);
        await settle(draft, inspection.mends === 'discard' ? undefined : keepsDerivedPath);
        if (draft.deferred.length > 0) throw new Overflow();
        Object.assign(counts, { repaired: chosen.length, left: diagnosis.defects.length - chosen.length });
        return { results: [] };
      };
      await (inspection.mends === 'discard' ? discard : upkeep)(unit, draft, fill, overlay !== undefined);
      return { draft, ...counts };
    };
    const { draft, repaired, left } = await inUnit(scope, work, { keep: !overlay });
    total.repaired += repaired;
    total.left += left;
    if (!inspection.isSelfContained) overlay?.record(outcome(draft));
    await callAfterHooks(scope.committed);
  }

  async function take(ids: readonly unknown[], budget = () => new Budget(limits)): Promise<void> {
    audit.checkSignal();
    try {
      await attempt(ids, budget);
    } catch (error) {
      if (!(error instanceof Overflow) && !isRefusal(scope, inspection, error)) throw error;
      if (ids.length > 1) for (const half of halves(ids)) await take(half);
      // One document's effects cannot be divided.
      else if (error instanceof Overflow) await take(ids, () => Budget.unlimited());
      else total.refused++;
    }
  }

  const matters = inspection.mends === 'discard' ? wanted : undefined;
  for await (const ids of audit.suspects(inspection, matters)) await take(ids);
  return total;
}

const KEEPERS = ['inverse', 'oneToOne', 'counter', 'copy'];
const keepsDerivedPath = ({ kind }: ActiveRule) => KEEPERS.includes(kind);

/**
 * Stores what only brings old links to light. Other derived paths follow, but no link comes or goes, so
 * nothing is judged, touched or announced.
 */
async function upkeep(unit: Unit, draft: Draft, fill: Opening, isDry: boolean): Promise<void> {
  await fill(unit, draft);
  if (isDry) return;
  try {
    await flush(unit, draft.rows());
  } catch (error) {
    await takeBack(unit, draft, error);
    throw error;
  }
}

/** Stores the loss of some links as any other write, with all its effects, rules and hooks. */
async function discard(unit: Unit, draft: Draft, fill: Opening, isDry: boolean): Promise<void> {
  if (!isDry) {
    await carryOut(unit, draft, fill);
    return;
  }
  await fill(unit, draft);
  const error = refusal(await review(draft));
  if (error) throw error;
  // A hook may write, so it is asked only where that can be aborted.
  if (unit.mode === 'own') await callBeforeHooks(unit, draft, await announce(draft));
}

/** Whether an error is about the documents, and is no reason to stop the run. */
function isRefusal(scope: Scope, { mends }: Inspection, error: unknown): boolean {
  if (error instanceof TiesError) return error.code === 'restrict' || error.code === 'limit';
  if (!isMongoError(error)) return mends === 'discard';
  const isAboutData = isRejection(error) && DATA_ERRORS.includes((error as { code: number }).code);
  // The server's error has ended the caller's transaction.
  return isAboutData && !transactionOf(scope);
}

/** The others are a duplicate key, and two for a document that grew too large. */
const DATA_ERRORS = [FAILED_VALIDATION, 11000, 10334, 17419];
