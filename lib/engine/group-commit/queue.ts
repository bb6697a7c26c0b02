import { setImmediate } from 'node:timers';
import type { Connection } from 'mongoose';
import type { Write, WriteOptions } from '../../core/write';
import { distinct, obtain } from '../../data/collections';
import { TiesError } from '../../errors';
import { callAfterHooks } from '../after-hooks';
import { inUnit, type RunOptions } from '../attempts';
import { type CallContext, contextOf } from '../context';
import { codeOf, Conflict, isRejection, isTooLarge, isTransient, isUndecided } from '../failures';
import { culpritOf } from '../stage/staged';
import type { UnitOfWork } from '../unit-of-work';
import { Cautions } from './cautions';
import { executeGroup, type Verdict } from './execute';

const MOST_WRITES = 128;
/** A group this small is not worth a second commit. Past it, the next group works while this one waits. */
const LEAST_SPLIT = 16;
/** The groups of one collection that may be under way at once, apart from those that are committing. */
const MOST_GROUPS = 3;
/** How long a slow group may keep others waiting, and how long it retries as a whole. */
const PATIENCE_MS = 100;
const CONFLICTS_BEFORE_SPLIT = 3;

/** `done` asks the caller to run the write alone, in its own async context, and to say when it has. */
export type Answer = { result: unknown } | { error: unknown } | { done: () => void };

export interface Request {
  readonly context: CallContext;
  readonly write: Write;
  readonly shared: WriteOptions;
  /** What the writes of one group have in common. */
  readonly likeness: string;
  readonly since: number;
  /** Whether there are transactions. */
  readonly isolated: boolean;
  /** The key of the one document that it writes, and those of the targets that it names. */
  readonly document: string;
  readonly targets: readonly string[];
  /** The largest group that it may be in. With 0, it goes alone without holding any group up. */
  most: number;
}

interface QueuedWrite extends Request {
  readonly answer: (answer: Answer) => void;
  /** Its caller has stopped waiting. */
  isAbandoned: boolean;
  /** Without a transaction, a write that has begun cannot be called off. */
  isUnderWay: boolean;
}

interface Group {
  readonly writes: [QueuedWrite, ...QueuedWrite[]];
  readonly keys: Set<string>;
  isStarted: boolean;
  /** Whether it counts towards `MOST_GROUPS`. */
  holdsSlot: boolean;
}

const queues = new WeakMap<Connection, GroupCommitQueue>();

export const queueOf = (connection: Connection): GroupCommitQueue =>
  obtain(queues, connection, () => new GroupCommitQueue());

/** Forms the writes of one database into groups. Those of one document keep their order. */
class GroupCommitQueue {
  private waiting: QueuedWrite[] = [];
  private readonly groups = new Set<Group>();
  /** The group that has each document, until all its writes there are over. */
  private readonly documents = new Map<string, Group>();
  /** The group that is about to write each document or target. */
  private readonly claims = new Map<string, Group>();
  readonly cautions = new Cautions();
  private isScheduled = false;

  get isIdle(): boolean {
    return this.groups.size === 0 && !this.isScheduled;
  }

  submit(request: Request): Promise<Answer> {
    const { context, write } = request;
    return new Promise((resolve) => {
      const answer = (given: Answer) => {
        stop?.();
        resolve(given);
      };
      const queued: QueuedWrite = { answer, isAbandoned: false, isUnderWay: false, ...request };
      const stop = context.deadline?.watch((error) => {
        if (queued.isUnderWay) return;
        queued.isAbandoned = true;
        answer({ error });
      });
      if (this.cautions.has(write.collection, write.kind)) queued.most = 0;
      this.waiting.push(queued);
      if (this.isIdle) this.advance();
      else this.schedule();
    });
  }

  /** Waits for the calls of this turn of the event loop, among them the next ones of callers who were just answered. */
  private schedule(): void {
    if (this.isScheduled) return;
    this.isScheduled = true;
    setImmediate(() => {
      this.isScheduled = false;
      this.advance();
    });
  }

  private advance(): void {
    const opened: Group[] = [];
    const passed = new Set<string>();
    this.waiting = this.waiting.filter((queued) => {
      if (queued.isAbandoned || (!passed.has(queued.document) && this.place(queued, opened))) return false;
      passed.add(queued.document);
      return true;
    });
    for (const group of opened) group.isStarted = true;
    for (const group of opened) void this.run(group);
  }

  /** Puts a write in a group that has yet to start. False if it has to wait. */
  private place(queued: QueuedWrite, opened: Group[]): boolean {
    const { write, document, targets, likeness, most } = queued;
    const keys = [document, ...targets];
    const fits = ({ writes: [first], writes, isStarted }: Group) =>
      !isStarted &&
      writes.length < Math.min(most, MOST_WRITES) &&
      first.most === most &&
      first.write.collection === write.collection &&
      first.likeness === likeness;
    // One that has waited long risks the conflict, or others could keep one of its targets claimed for ever.
    const isOverdue = performance.now() - queued.since > PATIENCE_MS * 10;
    const claimed = !isOverdue ? keys.map((key) => this.claims.get(key)) : [];
    const [rival, ...others] = distinct([this.documents.get(document), ...claimed]).filter(
      (one) => one !== undefined,
    );
    if (rival && (others.length > 0 || !fits(rival))) return false;

    let group = rival ?? opened.findLast(fits);
    const isRoomy = !rival && (group?.writes.length ?? Infinity) >= LEAST_SPLIT;
    if (isRoomy && (most === 0 || this.hasSlot(queued))) {
      group = { writes: [queued], keys: new Set(), isStarted: false, holdsSlot: most > 0 };
      opened.push(group);
      this.groups.add(group);
    } else if (group) group.writes.push(queued);
    else return false;

    this.documents.set(document, group);
    for (const key of keys) this.claims.set(key, group);
    for (const key of keys) group.keys.add(key);
    return true;
  }

  private hasSlot({ write: { collection }, isolated }: QueuedWrite): boolean {
    let taken = 0;
    for (const { holdsSlot, writes } of this.groups)
      if (holdsSlot && writes[0].write.collection === collection) taken++;
    return taken < (this.cautions.has(collection, isolated ? 'overlap' : 'assumption') ? 1 : MOST_GROUPS);
  }

  private async run(group: Group): Promise<void> {
    const { writes } = group;
    const timer = setTimeout(() => {
      this.release(group);
    }, PATIENCE_MS);
    let again: QueuedWrite[] = [];
    const [{ isolated, most }] = writes;
    // Without transactions, a write that goes alone has all others wait for it.
    const isJoined = writes.length > 1 || (!isolated && most > 0 && this.groups.size > 1);
    if (isJoined) again = await this.commit(group);
    else
      await new Promise<void>((done) => {
        writes[0].answer({ done });
      });

    clearTimeout(timer);
    this.groups.delete(group);
    for (const queued of writes) {
      queued.isUnderWay = false;
      this.documents.delete(queued.document);
    }
    this.waiting = again.concat(this.waiting);
    this.release(group);
    if (isJoined) this.schedule();
  }

  /** Lets other groups go ahead, though not on this one's own documents. */
  private release(group: Group, keys: Iterable<string> = group.keys): void {
    group.holdsSlot = false;
    for (const key of keys) if (this.claims.get(key) === group) this.claims.delete(key);
    if (this.waiting.length > 0) this.schedule();
  }

  /** Runs a group and answers its writes. Returns those that have to be queued again. */
  private async commit(group: Group): Promise<QueuedWrite[]> {
    const { writes } = group;
    const [{ write, shared, since, isolated }] = writes;
    const { collection } = write;
    const started = performance.now();
    // Without transactions, optimism only lets groups run side by side.
    const isOptimistic = !this.cautions.has(collection, 'assumption') && (isolated || this.groups.size > 1);

    const attempt = async (unit: UnitOfWork) => {
      if (isOptimistic && !unit.isOptimistic) this.cautions.add(collection, 'assumption');
      // A commit mostly waits for the disk and for other members, so the next group can write meanwhile.
      unit.onCommit = () => {
        if (!this.cautions.has(collection, 'overlap')) this.release(group, []);
      };
      const wanted = writes.filter(({ isAbandoned }) => !isAbandoned);
      for (const queued of wanted) queued.isUnderWay = !queued.isolated;
      const verdicts = await executeGroup(
        unit,
        wanted.map((one) => one.write),
      );
      if (wanted.some(({ isAbandoned }) => isAbandoned)) throw new Conflict();
      return verdicts;
    };
    const onConflict: RunOptions['onConflict'] = (conflicts, lost) => {
      if (conflicts === 1 && lost) this.cautions.noteConflict(collection, lost, group.keys);
      // One of them may be waiting for a long transaction. Writes to one document would wait for each other anyway.
      const isMixed = writes.some(({ document }) => document !== writes[0].document);
      if (isMixed && conflicts > CONFLICTS_BEFORE_SPLIT && performance.now() - started > PATIENCE_MS)
        throw new Conflict();
    };

    try {
      const verdicts = await inUnit(contextOf({ collection, options: shared }), attempt, {
        since,
        isOptimistic,
        isDisjoint: true,
        onConflict,
      });
      return writes.filter((queued) => !this.settle(queued, verdicts.get(queued.write) ?? 'later'));
    } catch (error) {
      return this.regroup(writes, error);
    }
  }

  /** False if the write is not over. */
  private settle(queued: QueuedWrite, verdict: Verdict): boolean {
    const { context, write } = queued;
    if (verdict === 'calls out') this.cautions.add(write.collection, write.kind);
    if (verdict === 'calls out' || verdict === 'alone') queued.most = 0;
    if (typeof verdict === 'string') return false;
    if ('hookCalls' in verdict) for (const hookCall of verdict.hookCalls) context.committed.push(hookCall);
    // The caller stopped waiting during the commit, and the write is stored all the same.
    if (queued.isAbandoned) void callAfterHooks(context.committed);
    queued.answer(verdict);
    return true;
  }

  /** Nothing of a failed group is stored, so it is tried again without the write at fault, or else in halves. */
  private regroup(writes: QueuedWrite[], error: unknown): QueuedWrite[] {
    if (isUndecided(error) || (error instanceof TiesError && error.code === 'timeout' && !error.cause)) {
      for (const { answer } of writes) answer({ error });
      return [];
    }
    const culprit = writes.find(({ write }) => write === culpritOf(error));
    // An error of a whole command, such as a quota, would meet every half again. It may still spare some writes.
    const isOfCommand = typeof codeOf(error) === 'number' && !isRejection(error) && !isTransient(error);
    const goAlone = culprit !== undefined || isTooLarge(error) || isOfCommand || writes.length < 3;
    for (const queued of culprit ? [culprit] : writes) {
      if (isTooLarge(error)) this.cautions.add(queued.write.collection, queued.write.kind);
      queued.most = goAlone ? 0 : Math.ceil(writes.length / 2);
    }
    return writes;
  }
}
