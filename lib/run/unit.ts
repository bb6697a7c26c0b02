import type { ClientSession, mongo } from 'mongoose';
import { obtain } from '../data/collections';
import type { Doc } from '../data/values';
import type { Space } from '../declare/graph';
import { readingExactly } from '../intercept/mongoose';
import type { Reader, ReadOptions } from '../plan/draft';
import { ALL, type Fields, type Found } from '../plan/row';
import type { Write, WriteOptions } from '../plan/write';
import type { Notice } from '../rules/rule';
import { lendTurn } from './gate';
import { type Scope, transactionOf, turnstileOf, writeConcernOf } from './scope';

/** Whose transaction a unit runs in. Only our own can be aborted; otherwise a refused write is undone. */
export type Mode = 'own' | 'callers' | 'none';

const SIZE = '__tiesSize';
const BATCH_SIZE = 5_000;

const collections = new WeakMap<object, Map<string, mongo.Collection<Doc>>>();

/** The driver's own collection, below the plugin. */
export function collectionOf({ connection: { db }, name, model }: Space): mongo.Collection<Doc> {
  if (!db) throw new model.base.Error(`Cannot reach ${model.modelName}: its connection is not open.`);
  const byName = obtain(collections, db, () => new Map());
  return obtain(byName, name, () => db.collection<Doc>(name));
}

/** One attempt at one unit of work. Every command of the engine goes through it. */
export class Unit implements Reader {
  /** The after hooks to call if it commits. */
  readonly notices: Notice[] = [];
  /** How many writes to tied collections the app's functions have made inside it. */
  nestedWrites = 0;
  /** The ids that its upserts were given, which a second plan must keep. */
  readonly upserted = new Map<Write, unknown>();
  /** Called before each command. It throws once the unit has been given up. */
  heartbeat: () => void = () => undefined;

  constructor(
    readonly scope: Scope,
    readonly mode: Mode,
    readonly session: ClientSession | undefined,
  ) {}

  /** A unit in the caller's transaction, or in none. */
  static inPlace(scope: Scope): Unit {
    return new Unit(scope, transactionOf(scope) ? 'callers' : 'none', scope.options.session);
  }

  async *find(space: Space, filter: Doc, fields: Fields, options: ReadOptions = {}): AsyncGenerator<Found[]> {
    const projection = fields === ALL ? undefined : projectionOf(fields);
    const batching = options.limit === 1 ? { singleBatch: true } : { batchSize: BATCH_SIZE };
    const settings = { ...options, ...this.readOptions(), ...batching, raw: false, projection };
    const cursor = readingExactly(collectionOf(space).find(filter, settings));
    const { calculateObjectSize } = space.model.base.mongo.BSON;
    const measure = (doc: Doc): Found => {
      const size = fields === ALL ? calculateObjectSize(doc) : Number(doc[SIZE]);
      Reflect.deleteProperty(doc, SIZE);
      return { doc, size };
    };
    try {
      for (let first; (first = await cursor.next());) {
        this.heartbeat();
        yield [first, ...cursor.readBufferedDocuments()].map(measure);
      }
    } finally {
      await cursor.close();
    }
  }

  async callOut<T>(action: () => T): Promise<Awaited<T>> {
    this.heartbeat();
    const turnstile = (this.mode === 'own' && this.session) || turnstileOf(this.scope);
    return lendTurn(turnstile, action, () => this.nestedWrites++);
  }

  /** Reads that decide anything go to the primary and see its latest state, whatever the app prefers. */
  readOptions(): mongo.FindOptions {
    this.heartbeat();
    const latest = this.mode === 'none' ? { readConcern: { level: 'local' as const } } : {};
    return { session: this.session, readPreference: 'primary', ...latest };
  }

  /** The options of one of the caller's writes or, given none, of an effect. */
  writeOptions({ options }: Pick<Write, 'options'> = { options: this.effectOptions() }): WriteOptions {
    this.heartbeat();
    const { session, mode } = this;
    if (mode === 'callers') return options;
    // In a transaction, these three belong to the whole and not to each command.
    const { writeConcern, readConcern, readPreference, ...rest } = options;
    if (mode === 'own') return { ...rest, session, readPreference: 'primary' };
    return { ...rest, writeConcern: writeConcernOf(this.scope) };
  }

  private effectOptions(): WriteOptions {
    const { bypassDocumentValidation, comment } = this.scope.options as Doc;
    return {
      session: this.session,
      ignoreUndefined: false,
      bypassDocumentValidation,
      comment,
    } as WriteOptions;
  }
}

function projectionOf(fields: readonly string[]): Doc {
  return { ...Object.fromEntries(fields.map((field) => [field, 1])), [SIZE]: { $bsonSize: '$$ROOT' } };
}
