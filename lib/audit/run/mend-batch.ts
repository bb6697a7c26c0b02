import type { ActiveRule } from '../../declare/graph';
import { type Budget, Overflow } from '../../plan/budget';
import type { Draft } from '../../plan/draft';
import { refusal } from '../../plan/findings';
import { outcome, settle } from '../../plan/settle';
import { callAfterHooks } from '../../run/after-hooks';
import { inUnit } from '../../run/attempts';
import { flush, pinning } from '../../run/flush';
import { carryOut, type Opening, takeBack, tryOut } from '../../run/perform';
import type { Scope } from '../../run/scope';
import { collectionOf, type Unit } from '../../run/unit';
import type { Inspection } from '../inspections/inspection';
import type { Defect } from '../problem';
import type { Audit } from './audit';

/** One pass of a repair. */
export interface Pass {
  readonly audit: Audit;
  readonly inspection: Inspection;
  readonly scope: Scope;
  readonly wanted: (defect: Defect) => boolean;
}

export interface Counts {
  repaired: number;
  /** It has no remedy for them, or was not asked to use it. */
  left: number;
}

/** How often a batch may lose to live traffic before it is divided. */
const ATTEMPTS = 3;

/** Mends some documents in one unit of work. Throws an `Overflow` if they are too many, or too busy, for that. */
export async function mendBatch(
  pass: Pass,
  ids: readonly unknown[],
  newBudget: () => Budget,
): Promise<Counts> {
  const { audit, inspection, scope } = pass;
  const isDry = audit.overlay !== undefined;
  const store = inspection.mends === 'discard' ? storeDiscards : storeUpkeep;
  let attempts = 0;

  async function attempt(unit: Unit) {
    if (++attempts > ATTEMPTS && ids.length > 1) throw new Overflow();
    // Written first, a busy document is ours until the commit. Written last, it would always have changed.
    if (attempts > 1 && unit.mode === 'own' && !isDry)
      await collectionOf(inspection.space).bulkWrite(pinning(inspection.space, ids), unit.writeOptions());

    const draft = audit.draftIn(unit, newBudget());
    let counts: Counts = { repaired: 0, left: 0 };
    const open: Opening = async () => {
      counts = await draftRemedies(pass, ids, unit, draft);
      return { results: [] };
    };
    await store(unit, draft, open, isDry);
    return { draft, counts };
  }

  const { draft, counts } = await inUnit(scope, attempt, { keep: !isDry });
  if (!inspection.isSelfContained) audit.overlay?.record(outcome(draft));
  await callAfterHooks(scope.committed);
  return counts;
}

const DERIVING_RULES = ['inverse', 'oneToOne', 'counter', 'copy'];
const keepsDerivedPath = ({ kind }: ActiveRule) => DERIVING_RULES.includes(kind);

async function draftRemedies(pass: Pass, ids: readonly unknown[], unit: Unit, draft: Draft): Promise<Counts> {
  const { audit, inspection, wanted } = pass;
  const { defects, mend } = await audit.examine(inspection, ids, unit, draft);
  const chosen = defects.filter(wanted);
  if (chosen.length > 0) await mend?.(chosen);
  await settle(draft, inspection.mends === 'discard' ? undefined : keepsDerivedPath);
  if (draft.deferred.length > 0) throw new Overflow();
  return { repaired: chosen.length, left: defects.length - chosen.length };
}

/**
 * Stores what only brings old links to light. Other derived paths follow, but no link comes or goes, so
 * nothing is judged, touched or announced.
 */
async function storeUpkeep(unit: Unit, draft: Draft, open: Opening, isDry: boolean): Promise<void> {
  await open(unit, draft);
  if (isDry) return;
  try {
    await flush(unit, draft.rows());
  } catch (error) {
    await takeBack(unit, draft, error);
    throw error;
  }
}

/** Stores the loss of some links as any other write, with all its effects, rules and hooks. */
async function storeDiscards(unit: Unit, draft: Draft, open: Opening, isDry: boolean): Promise<void> {
  if (!isDry) {
    await carryOut(unit, draft, open);
    return;
  }
  // A hook may write, so it is asked only where that can be aborted.
  const error = refusal(await tryOut(unit, draft, open, unit.mode === 'own'));
  if (error) throw error;
}
