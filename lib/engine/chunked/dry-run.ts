import { ChangeSet } from '../../core/change-set';
import { outcome } from '../../core/evaluate';
import { restrictViolations } from '../../core/links';
import { type FanOut, SizeLimit } from '../../core/size-limit';
import type { Change } from '../../core/tracked-document';
import { isRestrictViolation, type Violation } from '../../core/violations';
import type { Write } from '../../core/write';
import { distinctBy, groupBy } from '../../data/collections';
import { keyOf } from '../../data/values';
import { inUnit } from '../attempts';
import type { CallContext } from '../context';
import { dryRunChangeSet, fanningOut, type Opening } from '../execute';
import { limits } from '../limits';
import { stage } from '../stage';
import type { UnitOfWork } from '../unit-of-work';
import { eachPart, idsReachedBy, inHalves } from './chunks';
import { DryRunState } from './dry-run-state';

export interface Observer {
  /** Shown the changes of each change set. */
  readonly onChanges?: (changes: readonly Change[]) => void;
  /** Whether before hooks get their say, where what they write can be aborted. */
  readonly askHooks?: boolean;
}

/** Plans a write of any size, change set by change set, and stores none of it. */
export async function dryRun(context: CallContext, write: Write, observer: Observer = {}) {
  const dryRunState = new DryRunState();
  const deferred: FanOut[] = [];
  let violations: Violation[] = [];

  const play = async (open: Opening) => {
    const attempt = async (unit: UnitOfWork) => {
      const { makesLink } = dryRunState;
      const changeSet = new ChangeSet(dryRunState.over(unit), new SizeLimit(limits, true), { makesLink });
      const askHooks = observer.askHooks === true && unit.mode === 'own';
      return { changeSet, found: await dryRunChangeSet(unit, changeSet, open, askHooks) };
    };
    const { changeSet, found } = await inUnit(context, attempt, { keep: false });
    violations = violations.concat(found);
    const changes = outcome(changeSet);
    dryRunState.record(changes);
    observer.onChanges?.(changes);
    deferred.push(...changeSet.deferred);
  };

  const playPart = async (part: Write, ids: readonly unknown[]) => {
    await play((unit, changeSet) => stage(unit, changeSet, [part]));
    if (write.kind === 'delete') dryRunState.markMatched(write.collection, ids);
    for (let next; (next = deferred.pop());) {
      const fanOut = next;
      for await (const reached of idsReachedBy(context.options, fanOut))
        await inHalves(context, reached, (some) => play(fanningOut(fanOut, some)));
    }
  };
  // Only a later deletion can lift a violation.
  const isRefused = () => write.kind !== 'delete' && violations.length > 0;
  await eachPart(context, write, playPart, isRefused);
  return {
    dryRunState,
    violations: isRefused() ? violations : await standing(context, dryRunState, violations),
  };
}

/** The violations that still hold now that all the deletions are known. */
async function standing(
  context: CallContext,
  dryRunState: DryRunState,
  violations: readonly Violation[],
): Promise<Violation[]> {
  const remaining = violations.filter((found) => !isRestrictViolation(found) && !dryRunState.hasLost(found));
  const alike = groupBy(violations.filter(isRestrictViolation), (one) => one.blocking ?? one.reference);
  for (const group of alike.values()) {
    const [{ reference, blocking }] = group;
    const keys = distinctBy(
      group.flatMap((block) => block.keys),
      keyOf,
    );
    const recheck = (unit: UnitOfWork) =>
      restrictViolations(
        reference,
        keys,
        new ChangeSet(dryRunState.over(unit), SizeLimit.unlimited()),
        blocking,
      );
    remaining.push(...(await inUnit(context, recheck, { keep: false })));
  }
  return remaining;
}
