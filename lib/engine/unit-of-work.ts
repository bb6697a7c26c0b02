import type { ClientSession, mongo } from 'mongoose';
import { type Reader, type ReadOptions, WrongAssumption } from '../core/change-set';
import type { CollectionInfo } from '../core/graph';
import { measured, projectionOf } from '../core/reads';
import type { HookCall } from '../core/rule';
import type { BulkOperation } from '../core/statements';
import type { Found } from '../core/tracked-document';
import type { Write, WriteOptions } from '../core/write';
import { obtain } from '../data/collections';
import type { Fields } from '../data/fields';
import type { Doc } from '../data/values';
import { readingExactly } from '../mongoose';
import { type CallContext, expectTransactionOpen, lockKeyOf, transactionOf, writeConcernOf } from './context';
import { clientTimeoutOf } from './deadline';
import { reenterLock } from './lock';
import { prepareServer } from './server';

/** Whose transaction a unit runs in. Only our own can be aborted; otherwise a refused write is undone. */
export type Mode = 'own' | 'callers' | 'none';

/** The documents of one command. */
export interface Written {
  readonly collection: CollectionInfo;
  readonly ids: readonly unknown[];
}

const BATCH_SIZE = 5_000;

const driverCollections = new WeakMap<object, Map<string, mongo.Collection<Doc>>>();

/** The driver's own collection, below the plugin. */
export function driverCollection({ connection: { db }, name, model }: CollectionInfo): mongo.Collection<Doc> {
  if (!db) throw new model.base.Error(`Cannot reach ${model.modelName}: its connection is not open.`);
  const byName = obtain(driverCollections, db, () => new Map());
  return obtain(byName, name, () => db.collection<Doc>(name));
}

/** Reads that decide anything go to the primary and see its latest state, whatever the app prefers. */
export const readingLatest = (session: ClientSession | undefined): mongo.FindOptions => ({
  session,
  readPreference: 'primary',
  ...(!session?.inTransaction() && { readConcern: { level: 'local' } }),
});

/** One attempt at one unit of work. Every command of the engine goes through it. */
export class UnitOfWork implements Reader {
  /** The after hooks to call if it commits. */
  readonly hookCalls: HookCall[] = [];
  /** How many writes to tied collections the app's functions have made inside it. */
  nestedWrites = 0;
  /** The ids that its upserts were given, which a second plan must keep. */
  readonly upserted = new Map<Write, unknown>();
  /** Called before each command. It throws once the unit has been given up. */
  heartbeat = (): void => {
    expectTransactionOpen(this.context);
  };
  /** Called when the commit of a transaction of our own is about to be sent. */
  onCommit: () => void = () => undefined;
  /** Whether it may act on documents that it has not read. It is tried again without if they prove different. */
  isOptimistic = false;
  /** Whether effects have been sent ahead of the verdict, as statements on sets of documents. */
  hasWrittenSets = false;
  /** How many of the app's functions it is waiting for. */
  callsOut = 0;
  generation = 0;
  /** The documents of its latest write, which after a conflict are those that someone else is writing too. */
  lastWritten: Written | undefined;

  constructor(
    readonly context: CallContext,
    readonly mode: Mode,
    readonly session: ClientSession | undefined,
  ) {
    prepareServer(context.collection);
  }

  /** A unit in the caller's transaction, or in none. */
  static inPlace(context: CallContext): UnitOfWork {
    return new UnitOfWork(context, transactionOf(context) ? 'callers' : 'none', context.options.session);
  }

  async *find(
    collection: CollectionInfo,
    filter: Doc,
    fields: Fields,
    options: ReadOptions = {},
  ): AsyncGenerator<Found[]> {
    const projection = projectionOf(fields);
    const batching = options.limit === 1 ? { singleBatch: true } : { batchSize: BATCH_SIZE };
    const settings = { ...options, ...this.readOptions(), ...batching, raw: false, projection };
    const cursor = readingExactly(driverCollection(collection).find(filter, settings));
    const measure = (doc: Doc) => measured(collection, doc, fields);
    try {
      for (let first; (first = await cursor.next());) {
        this.heartbeat();
        yield [first, ...cursor.readBufferedDocuments()].map(measure);
      }
    } finally {
      await cursor.close();
    }
  }

  async *aggregate(
    collection: CollectionInfo,
    pipeline: Doc[],
    options: ReadOptions = {},
  ): AsyncGenerator<Doc> {
    const settings = {
      ...options,
      ...this.readOptions(),
      batchSize: BATCH_SIZE,
      raw: false,
      allowDiskUse: true,
    };
    const cursor = readingExactly(driverCollection(collection).aggregate<Doc>(pipeline, settings));
    try {
      for (let first; (first = await cursor.next());) {
        this.heartbeat();
        yield* [first, ...cursor.readBufferedDocuments()];
      }
    } finally {
      await cursor.close();
    }
  }

  async callOut<T>(action: () => T): Promise<Awaited<T>> {
    this.heartbeat();
    const lockKey = (this.mode === 'own' && this.session) || lockKeyOf(this.context);
    // The app's queries must see the data without this write.
    if (this.hasWrittenSets) throw new WrongAssumption();
    this.callsOut++;
    try {
      return await reenterLock(lockKey, action, () => this.nestedWrites++);
    } finally {
      this.callsOut--;
      this.generation++;
    }
  }

  readOptions(): mongo.FindOptions {
    this.heartbeat();
    return { ...readingLatest(this.session), ...this.driverTimeout() };
  }

  /** The options of one of the caller's writes or, given none, of an effect. */
  writeOptions({ options }: Pick<Write, 'options'> = { options: this.effectOptions() }): WriteOptions {
    this.heartbeat();
    this.generation++;
    const { session, mode } = this;
    // A command that the client cuts off would leave its outcome unknown, so the engine keeps these two itself.
    const { signal, timeoutMS, ...kept } = options;
    const sent = { ...kept, ...this.driverTimeout() };
    if (mode === 'callers') return sent;
    // In a transaction, these three belong to the whole and not to each command.
    const { writeConcern, readConcern, readPreference, ...rest } = sent;
    if (mode === 'own') return { ...rest, session, readPreference: 'primary' };
    return { ...rest, writeConcern: writeConcernOf(this.context) };
  }

  /** Sends statements on the documents with `ids`, in order. */
  write(
    collection: CollectionInfo,
    ids: readonly unknown[],
    operations: BulkOperation[],
    options = this.writeOptions(),
  ): Promise<mongo.BulkWriteResult> {
    this.lastWritten = { collection, ids };
    return driverCollection(collection).bulkWrite(operations, { ...options, ordered: true });
  }

  /** The driver would give each command the client's `timeoutMS`, though the call may have asked for longer. */
  private driverTimeout(): Pick<WriteOptions, 'timeoutMS'> | undefined {
    const { collection, options } = this.context;
    const timeoutMS = this.mode === 'own' ? 0 : options.timeoutMS;
    return timeoutMS !== undefined && clientTimeoutOf(collection) ? { timeoutMS } : undefined;
  }

  private effectOptions(): WriteOptions {
    const { bypassDocumentValidation, comment } = this.context.options as Doc;
    return {
      session: this.session,
      ignoreUndefined: false,
      bypassDocumentValidation,
      comment,
    } as WriteOptions;
  }
}
