import type { mongo } from 'mongoose';
import { ChangeSet } from '../../core/change-set';
import { outcome } from '../../core/evaluate';
import { type FanOut, SizeLimit, TooLargeError } from '../../core/size-limit';
import { refusal } from '../../core/violations';
import type { Delete, Write } from '../../core/write';
import type { Doc } from '../../data/values';
import { messageOf, TiesError } from '../../errors';
import { callAfterHooks } from '../after-hooks';
import { inUnit } from '../attempts';
import { type CallContext, transactionOf } from '../context';
import { executeChangeSet, fanningOut, type Opening } from '../execute';
import { isMongoError } from '../failures';
import { limits } from '../limits';
import { deleteResult, updateResult } from '../send';
import { stage } from '../stage';
import { driverCollection, readingLatest } from '../unit-of-work';
import { eachPart, idsReachedBy, inHalves, isDivisible } from './chunks';
import { dryRun } from './dry-run';
import type { DryRunState } from './dry-run-state';

/** Carries out a write that is too large for one unit: checks all of it, then stores it step by step. */
export async function inChunks(context: CallContext, write: Write): Promise<unknown> {
  const { dryRunState, violations } = await dryRun(context, write, { askHooks: true });
  const error = refusal(violations);
  if (error) throw error;

  const steps = new ChunkedWrite(context, dryRunState);
  const results: unknown[] = [];
  try {
    await eachPart(context, write, async (part, ids) => {
      // A chunk may take the document along with its dependants, so what is to be returned is read first.
      const deleted = part.method === 'findOneAndDelete' ? await peek(part) : undefined;
      const [result] = await steps.take((unit, changeSet) => stage(unit, changeSet, [part]), ids.length > 1);
      results.push(deleted && steps.matched > 0 ? deleted : result);
    });
  } catch (cause) {
    // In the caller's transaction, the driver's error is what tells them to retry.
    if (steps.changed === 0 || (transactionOf(context) && isMongoError(cause))) throw cause;
    throw interruption(context, `${steps.changed} documents were changed`, cause);
  }

  if (write.method === 'deleteOne' || write.method === 'deleteMany') return deleteResult(steps.matched);
  if (write.method !== 'updateMany' || results.length === 1) return results[0];
  const sum = (count: 'matchedCount' | 'modifiedCount') =>
    (results as mongo.UpdateResult[]).reduce((total, result) => total + result[count], 0);
  return updateResult(sum('matchedCount'), sum('modifiedCount'));
}

export function interruption({ collection }: CallContext, progress: string, cause: unknown): TiesError {
  const message =
    `A write to ${collection.model.modelName} was interrupted, and part of it is done: ${progress}, and every rule ` +
    `holds for them. The rest is unchanged, so retry only the rest. The cause: ${messageOf(cause)}`;
  return new TiesError('interrupted', message, { cause });
}

class ChunkedWrite {
  /** The documents changed so far. */
  changed = 0;
  /** Of the documents that a delete matched, those that have gone. */
  matched = 0;
  /** Lowered each time that the server finds a chunk too large for its cache. */
  private readonly limit = { ...limits };

  constructor(
    private readonly context: CallContext,
    private readonly dryRunState: DryRunState,
  ) {}

  /** Takes one step. If it has too many dependants, those are dealt with first, in steps of their own. */
  async take(open: Opening, canHalve: boolean, under: readonly FanOut[] = []): Promise<unknown[]> {
    for (let limited = true; ;) {
      const attempt = await this.attempt(open, limited, under);
      if (attempt.results) return attempt.results;
      if (attempt.isCrowded && canHalve) throw new TooLargeError();
      if (attempt.isLowered) continue;
      const before = this.changed;
      if (attempt.first) await this.drain(attempt.first, under);
      // A cycle has no member that can go first, so it goes whole.
      limited = this.changed > before;
    }
  }

  private async attempt(open: Opening, limited: boolean, under: readonly FanOut[]) {
    const { context, dryRunState } = this;
    let tried: ChangeSet | undefined;
    try {
      const { results, changes } = await inUnit(context, async (unit) => {
        const sizeLimit = limited ? new SizeLimit(this.limit) : SizeLimit.unlimited();
        const changeSet = new ChangeSet(unit, sizeLimit, dryRunState);
        tried = changeSet;
        return { results: await executeChangeSet(unit, changeSet, open), changes: outcome(changeSet) };
      });
      this.changed += changes.length;
      this.matched += changes.filter(
        ({ tracked, after }) => !after && (dryRunState.wasMatched(tracked) || isDeletedBy(tracked)),
      ).length;
      await callAfterHooks(context.committed);
      return { results };
    } catch (error) {
      if (!isDivisible(context, error)) throw error;
      if (!(error instanceof TooLargeError)) {
        if (!limited || this.limit.documents <= 1) throw error;
        const reached = Math.min(this.limit.documents, tried?.documents().length ?? Infinity);
        this.limit.documents = Math.max(1, Math.floor(reached / 2));
        return { isCrowded: true, isLowered: true };
      }
      const { fanOut, changeSet } = error;
      const isCycle = under.some(({ causes }) =>
        causes.some((c) => changeSet?.tracked(c.collection, c.id)?.current === null),
      );
      return { first: isCycle ? undefined : fanOut, isCrowded: !fanOut };
    }
  }

  private async drain(fanOut: FanOut, under: readonly FanOut[]): Promise<void> {
    for await (const ids of idsReachedBy(this.context.options, fanOut)) {
      await inHalves(this.context, ids, async (some) => {
        await this.take(fanningOut(fanOut, some), some.length > 1, [...under, fanOut]);
      });
    }
  }
}

const isDeletedBy = ({ writes }: { writes: readonly Write[] }) =>
  writes.some(({ kind }) => kind === 'delete');

async function peek({ collection, filter, options }: Delete): Promise<mongo.ModifyResult<Doc>> {
  const { session, projection, collation } = options;
  const value = await driverCollection(collection).findOne(filter, {
    projection,
    collation,
    ...readingLatest(session),
  });
  return { lastErrorObject: { n: 1 }, value, ok: 1 };
}
