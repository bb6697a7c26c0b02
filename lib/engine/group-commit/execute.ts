import { ChangeSet, WrongAssumption } from '../../core/change-set';
import { collectHooks, evaluate, validateByReading } from '../../core/evaluate';
import type { CollectionInfo } from '../../core/graph';
import { guard, type GuardedUpdate } from '../../core/guard';
import { namedTargets } from '../../core/named-targets';
import type { HookCall } from '../../core/rule';
import { SizeLimit } from '../../core/size-limit';
import { CALLS_OUT, Snapshot, UNREAD } from '../../core/snapshot';
import { refusal } from '../../core/violations';
import { idOf, returnsDocument, type Update, type Write } from '../../core/write';
import { distinctBy } from '../../data/collections';
import { readsDerived } from '../batch/groups';
import { undoIfNeeded } from '../execute';
import { markUndecided } from '../failures';
import { flush, flushDeltas } from '../flush';
import { limits } from '../limits';
import type { UnitOfWork } from '../unit-of-work';
import { type Claim, withClaims } from './claims';
import { documentOf, GroupDocuments } from './documents';
import { Outbox } from './outbox';
import { enter, guardedStep, predict, resultOf, type Step } from './step';

/**
 * What became of one write. Unless it has a result or an error, nothing of it is stored: it has to run `alone`,
 * as does one that `calls out` to the app, or `later`, after such a write to its document.
 */
export type Verdict =
  { result: unknown; hookCalls: HookCall[] } | { error: unknown } | 'alone' | 'calls out' | 'later';

/** The writes that were given the `_id` of a document which matched. If that no longer does, another may. */
export const lookedUp = new WeakSet<Write>();

/** Past this, deletes and renames do better alone, where they need not read the documents that they reach. */
const DOCUMENTS_PER_WRITE = 60;

/**
 * Judges writes to one collection one after another, each on what the earlier ones left, and stores those that
 * pass. All share their reads, one command for their own statements, and one for the effects on each collection.
 */
export async function executeGroup(unit: UnitOfWork, writes: readonly Write[]): Promise<Map<Write, Verdict>> {
  const run = (claim: Claim) => new GroupExecution(unit, writes, claim).run();
  return unit.mode === 'none' && unit.isOptimistic ? withClaims(run) : run(() => undefined);
}

type Outcome = { changeSet: ChangeSet; hookCalls: HookCall[] } | { error: unknown };

class GroupExecution {
  private readonly collection: CollectionInfo;
  private readonly snapshot: Snapshot;
  private readonly documents: GroupDocuments;
  private readonly outbox: Outbox;
  private readonly verdicts = new Map<Write, Verdict>();
  /** The documents whose later writes must wait for one that could not be run here. */
  private readonly held = new Set<string>();
  /** The updates that the server has applied ahead of their turn, to show what they do. */
  private readonly applied = new Map<Write, Step>();
  /** The writes that have passed, in order. */
  private readonly passed: { write: Write; changeSet: ChangeSet }[] = [];
  private readonly guards: Map<Write, GuardedUpdate>;
  private readonly isUnread: (collection: CollectionInfo) => boolean;

  constructor(
    private readonly unit: UnitOfWork,
    private readonly writes: readonly Write[],
    claim: Claim,
  ) {
    this.collection = unit.context.collection;
    const documents = Math.min(limits.documents, DOCUMENTS_PER_WRITE * writes.length);
    this.snapshot = new Snapshot(unit, new SizeLimit({ ...limits, documents }), claim);
    this.documents = new GroupDocuments(unit, this.snapshot, claim);
    this.outbox = new Outbox(unit);
    const takesDeltas = unit.isOptimistic && unit.mode === 'own';
    // The later writes of the group may read the documents of its own collection.
    this.isUnread = (target) => takesDeltas && target !== this.collection;
    this.guards = takesDeltas ? guardsOf(writes) : new Map<Write, GuardedUpdate>();
  }

  async run(): Promise<Map<Write, Verdict>> {
    const { unit, snapshot, writes } = this;
    if (this.guards.size === 0) await this.documents.read(writes, this.isUnread);
    let hasGuessed = false;
    for (const [index, write] of writes.entries()) {
      while (!(await this.take(write, index))) {
        await this.readAhead(writes.slice(index + 1), !hasGuessed);
        hasGuessed = true;
      }
    }

    const failed = await this.outbox.send();
    if (failed) this.rollBackTo(failed);
    try {
      await this.outbox.sendDeletes();
      if (!(await flushDeltas(unit, snapshot.changes))) throw new WrongAssumption();
      await flush(unit, snapshot.changes);
    } catch (error) {
      await undoIfNeeded(unit, snapshot.changes, error).catch((failure: unknown) => {
        throw markUndecided(failure);
      });
      throw error;
    }
    return this.verdicts;
  }

  /** Reads what one write lacks, along with what the later ones will. Those mostly need the targets that they name. */
  private async readAhead(later: readonly Write[], mayGuess: boolean): Promise<void> {
    const named = (collection: CollectionInfo) =>
      later.flatMap(namedTargets).flatMap((target) => (target.collection === collection ? [target.id] : []));
    for (const write of mayGuess && this.snapshot.lacksAlso(named) ? [] : later) {
      const step = this.stepOf(write);
      // This verdict does not count yet.
      if (step) await this.judge(write, step);
    }
    await this.snapshot.readLacking();
  }

  /** Gives a write its verdict. False if that takes documents that have not been read. */
  private async take(write: Write, index: number): Promise<boolean> {
    if (this.held.has(documentOf(write))) return this.decide(write, 'later');
    let step = this.stepOf(write);
    if (!step && this.serverCanApply(write)) {
      await this.applyAhead(this.writes.slice(index));
      step = this.stepOf(write);
    }
    if (!step || (!step.matches && lookedUp.has(write))) return this.decide(write, 'alone');

    const isApplied = this.applied.has(write);
    // An earlier write's effects may have changed what this one would have done.
    if (isApplied && step.tracked && step.tracked.current !== step.before) throw new WrongAssumption();
    const outcome = await this.judge(write, step);
    if (!outcome) return false;
    if (!('changeSet' in outcome)) {
      if (isApplied) this.outbox.undo(write, step);
      return this.decide(write, outcome.error === CALLS_OUT ? 'calls out' : outcome);
    }

    const { changeSet, hookCalls } = outcome;
    const current = step.matches ? (changeSet.tracked(this.collection, step.id)?.current ?? null) : null;
    if (!isApplied) this.outbox.prepare(step);
    this.snapshot.accept(changeSet);
    const tracked = step.guarded ? undefined : this.snapshot.changes.tracked(this.collection, step.id);
    this.outbox.add(write, { ...step, tracked }, current, isApplied);
    this.passed.push({ write, changeSet });
    return this.decide(write, { result: resultOf(write, step, current), hookCalls });
  }

  private decide(write: Write, verdict: Verdict): true {
    if (typeof verdict === 'string') this.held.add(documentOf(write));
    this.verdicts.set(write, verdict);
    return true;
  }

  private stepOf(write: Write): Step | undefined {
    const guarded = this.guards.get(write);
    const known = guarded ? guardedStep(guarded) : this.applied.get(write);
    if (known) return known;
    const tracked = this.documents.find(write);
    return tracked === undefined ? undefined : predict(write, tracked ?? undefined, this.unit.mode);
  }

  /** Evaluates one write in a change set of its own, which is dropped unless it passes. Undefined if it lacks documents. */
  private async judge(write: Write, step: Step): Promise<Outcome | undefined> {
    const changeSet = new ChangeSet(this.snapshot, SizeLimit.unlimited());
    changeSet.deltas.accepts = this.isUnread;
    try {
      enter(changeSet, write, step);
      let violations = await evaluate(changeSet);
      if (violations.length > 0 && step.guarded) throw new WrongAssumption();
      if (violations.length > 0 && changeSet.deltas.vouches) violations = await validateByReading(changeSet);
      if (violations.length > 0) return { error: refusal(violations) };
      const hookCalls = await collectHooks(changeSet);
      return hookCalls.some(({ before }) => before) ? { error: CALLS_OUT } : { changeSet, hookCalls };
    } catch (error) {
      if (error instanceof WrongAssumption) throw error;
      return error === UNREAD ? undefined : { error };
    }
  }

  private serverCanApply(write: Write): write is Update {
    if (write.kind !== 'update' || this.unit.mode !== 'own' || this.applied.has(write)) return false;
    const tracked = this.documents.find(write);
    // A document that this group has deleted is still on the server.
    return tracked !== undefined && tracked?.current !== null;
  }

  /** Has the server apply the updates that cannot be simulated, each the next on its document, and reads them back. */
  private async applyAhead(remaining: readonly Write[]): Promise<void> {
    const updates = distinctBy(remaining, (write) => this.documents.find(write)?.key ?? documentOf(write))
      .filter((write) => this.serverCanApply(write))
      .filter((write) => !this.held.has(documentOf(write)) && !this.stepOf(write))
      .map((write) => ({ write, tracked: this.documents.find(write) ?? undefined }));
    for (const [write, step] of await this.outbox.applyAndReadBack(updates, this.snapshot.changes))
      this.applied.set(write, step);
  }

  /** Without a transaction, the statements before a failed one are stored. The writes from there on are not. */
  private rollBackTo(failed: Write): void {
    const { changes } = this.snapshot;
    for (const write of this.writes.slice(this.writes.indexOf(failed))) this.verdicts.set(write, 'later');
    this.verdicts.set(failed, 'alone');
    for (const { write, changeSet } of this.passed.toReversed()) {
      if (typeof this.verdicts.get(write) !== 'string') break;
      for (const { collection, id, original } of changeSet.documents()) {
        const tracked = changes.tracked(collection, id);
        if (tracked) changes.put(tracked, original);
      }
    }
  }
}

/** A guard stands in for a read only if no write of the group needs one, since the others would not see its result. */
function guardsOf(writes: readonly Write[]): Map<Write, GuardedUpdate> {
  const guards = new Map<Write, GuardedUpdate>();
  for (const write of writes) {
    const { collection } = write;
    const isPossible =
      write.kind === 'update' && idOf(write) !== undefined && !returnsDocument(write) && !readsDerived(write);
    const guarded =
      isPossible && collection.referrers.every(({ holder }) => holder !== collection) && guard(write);
    if (!guarded) return new Map();
    guards.set(write, guarded);
  }
  return guards;
}
