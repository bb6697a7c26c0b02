import type { mongo } from 'mongoose';
import type { Doc } from '../data/values';
import { messageOf, TiesError } from '../errors';
import { Budget, Overflow, type Sweep } from '../plan/budget';
import { Draft } from '../plan/draft';
import { refusal } from '../plan/findings';
import type { Ledger } from '../plan/ledger';
import { outcome } from '../plan/settle';
import type { Delete, Write } from '../plan/write';
import { callAfterHooks } from './after-hooks';
import { inUnit } from './attempts';
import { isMongoError } from './failures';
import { idsSwept } from './ids';
import { limits } from './limits';
import { carryOut, type Opening, sweeping } from './perform';
import { portionsOf } from './portions';
import { rehearse } from './rehearse';
import { type Scope, transactionOf } from './scope';
import { deleteResult, updateResult } from './send';
import { stage } from './stage';
import { collectionOf } from './unit';

/** Carries out a write that is too large for one unit: checks all of it, then stores it step by step. */
export async function inSteps(scope: Scope, write: Write): Promise<unknown> {
  const { ledger, findings } = await rehearse(scope, write, { askHooks: true });
  const error = refusal(findings);
  if (error) throw error;

  const steps = new Steps(scope, ledger);
  const results: unknown[] = [];
  try {
    for await (const { part } of portionsOf(write)) {
      // A step may take the document along with its dependants, so what is to be returned is read first.
      const deleted = part.method === 'findOneAndDelete' ? await peek(part) : undefined;
      const [result] = await steps.take((unit, draft) => stage(unit, draft, [part]));
      results.push(deleted && steps.matched > 0 ? deleted : result);
    }
  } catch (cause) {
    // In the caller's transaction, the driver's error is what tells them to retry.
    if (steps.changed === 0 || (transactionOf(scope) && isMongoError(cause))) throw cause;
    throw interruption(scope, `${steps.changed} documents were changed`, cause);
  }

  if (write.method === 'deleteOne' || write.method === 'deleteMany') return deleteResult(steps.matched);
  if (write.method !== 'updateMany' || results.length === 1) return results[0];
  const sum = (count: 'matchedCount' | 'modifiedCount') =>
    (results as mongo.UpdateResult[]).reduce((total, result) => total + result[count], 0);
  return updateResult(sum('matchedCount'), sum('modifiedCount'));
}

export function interruption({ space }: Scope, progress: string, cause: unknown): TiesError {
  const message =
    `A write to ${space.model.modelName} was interrupted, and part of it is done: ${progress}, and every rule ` +
    `holds for them. What it has not reached is as it was. The cause: ${messageOf(cause)}`;
  return new TiesError('interrupted', message, { cause });
}

class Steps {
  /** The documents changed so far. */
  changed = 0;
  /** Of the documents that a delete matched, those that have gone. */
  matched = 0;

  constructor(
    private readonly scope: Scope,
    private readonly ledger: Ledger,
  ) {}

  /** Takes one step. If it has too many dependants, those are dealt with first, in steps of their own. */
  async take(open: Opening, under: readonly Sweep[] = []): Promise<unknown[]> {
    for (let limited = true; ;) {
      const attempt = await this.attempt(open, limited, under);
      if (attempt.results) return attempt.results;
      const before = this.changed;
      if (attempt.first) await this.drain(attempt.first, under);
      // A cycle has no member that can go first, so it goes whole.
      limited = this.changed > before;
    }
  }

  private async attempt(open: Opening, limited: boolean, under: readonly Sweep[]) {
    const { scope, ledger } = this;
    try {
      const { results, changes } = await inUnit(scope, async (unit) => {
        const draft = new Draft(unit, limited ? new Budget(limits) : Budget.unlimited(), ledger.isGone);
        return { results: await carryOut(unit, draft, open), changes: outcome(draft) };
      });
      this.changed += changes.length;
      this.matched += changes.filter(
        ({ row, after }) => !after && (ledger.wasMatched(row) || isDeletedBy(row)),
      ).length;
      await callAfterHooks(scope.committed);
      return { results };
    } catch (error) {
      if (!(error instanceof Overflow)) throw error;
      const { sweep, draft } = error;
      const isCycle = under.some(({ causes }) =>
        causes.some((c) => draft?.row(c.space, c.id)?.current === null),
      );
      return { first: isCycle ? undefined : sweep };
    }
  }

  private async drain(sweep: Sweep, under: readonly Sweep[]): Promise<void> {
    for await (const ids of idsSwept(this.scope.options, sweep)) {
      await this.take(sweeping(sweep, ids), [...under, sweep]);
    }
  }
}

const isDeletedBy = ({ writes }: { writes: readonly Write[] }) =>
  writes.some(({ kind }) => kind === 'delete');

async function peek({ space, filter, options }: Delete): Promise<mongo.ModifyResult<Doc>> {
  const { session, projection, collation } = options;
  const value = await collectionOf(space).findOne(filter, {
    session,
    projection,
    collation,
    readPreference: 'primary',
  });
  return { lastErrorObject: { n: 1 }, value, ok: 1 };
}
