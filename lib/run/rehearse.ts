import { distinctBy, groupBy } from '../data/collections';
import { keyOf } from '../data/values';
import { Budget, type Sweep } from '../plan/budget';
import { Draft } from '../plan/draft';
import { type Finding, isBlock } from '../plan/findings';
import { Ledger } from '../plan/ledger';
import type { Change } from '../plan/row';
import { outcome } from '../plan/settle';
import type { Write } from '../plan/write';
import { blocks } from '../rules/on-delete';
import { inUnit } from './attempts';
import { idsSwept } from './ids';
import { limits } from './limits';
import { type Opening, sweeping, tryOut } from './perform';
import { portionsOf } from './portions';
import type { Scope } from './scope';
import { stage } from './stage';
import type { Unit } from './unit';

export interface Observer {
  /** Shown the changes of each draft. */
  readonly onChanges?: (changes: readonly Change[]) => void;
  /** Whether before hooks get their say, where what they write can be aborted. */
  readonly askHooks?: boolean;
}

/** Plans a write of any size, draft by draft, and stores none of it. */
export async function rehearse(scope: Scope, write: Write, observer: Observer = {}) {
  const ledger = new Ledger();
  const deferred: Sweep[] = [];
  let findings: Finding[] = [];

  const play = async (open: Opening) => {
    const attempt = async (unit: Unit) => {
      const draft = new Draft(ledger.over(unit), new Budget(limits, true));
      const askHooks = observer.askHooks === true && unit.mode === 'own';
      return { draft, found: await tryOut(unit, draft, open, askHooks) };
    };
    const { draft, found } = await inUnit(scope, attempt, { keep: false });
    findings = findings.concat(found);
    const changes = outcome(draft);
    ledger.record(changes);
    observer.onChanges?.(changes);
    deferred.push(...draft.deferred);
  };

  for await (const { part, ids } of portionsOf(write)) {
    await play((unit, draft) => stage(unit, draft, [part]));
    if (write.kind === 'delete') ledger.markMatched(write.space, ids);
    for (let sweep; (sweep = deferred.pop());) {
      for await (const some of idsSwept(scope.options, sweep)) await play(sweeping(sweep, some));
    }
    // Only a later deletion can lift an objection.
    if (write.kind !== 'delete' && findings.length > 0) return { ledger, findings };
  }
  return { ledger, findings: await standing(scope, ledger, findings) };
}

/** The findings that still hold now that all the deletions are known. */
async function standing(scope: Scope, ledger: Ledger, findings: readonly Finding[]): Promise<Finding[]> {
  const remaining = findings.filter((finding) => !isBlock(finding) && !ledger.hasLost(finding));
  for (const [reference, group] of groupBy(findings.filter(isBlock), (block) => block.reference)) {
    const keys = distinctBy(
      group.flatMap((block) => block.keys),
      keyOf,
    );
    const recheck = (unit: Unit) => blocks(reference, keys, new Draft(ledger.over(unit), Budget.unlimited()));
    remaining.push(...(await inUnit(scope, recheck, { keep: false })));
  }
  return remaining;
}
