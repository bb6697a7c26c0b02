// `Model.create` saves the documents of an array side by side, so one may arrive before another that it refers to.
import type { mongo } from 'mongoose';
import type { CollectionInfo } from '../core/graph';
import { isRestrictViolation, violationsOf } from '../core/violations';
import type { Insert } from '../core/write';
import { groupBy, obtain } from '../data/collections';
import { keyOf, storable } from '../data/values';
import { type CallContext, contextOf, expectTransactionOpen } from '../engine/context';
import { unwrapped } from '../engine/rejection';
import { routeWrite } from '../engine/route';
import type { WriteError } from '../mongoose';
import { insertMany } from './bulk';
import { withReceipt } from './inserted';

/** One new document among those of a call. */
export interface CreatedDocument {
  /** Tells its `_id`, which middleware may set as late as just before the write. */
  name(id: unknown): void;
  /** Its save is over, however it ended. */
  leave(): void;
}

interface Waiting {
  readonly write: Insert;
  readonly context: CallContext;
  readonly answer: (failure: Promise<WriteError | undefined>) => void;
}

const expected = new WeakMap<CollectionInfo, Map<string, (write: Insert) => Promise<unknown>>>();

/** The new documents of one call. Those that lack a target wait for the rest, and are then tried as one batch. */
export class CreateBatch {
  private readonly awaited = new Set<CreatedDocument>();
  private readonly unnamed = new Set<CreatedDocument>();
  private readonly keys = new Set<string>();
  private waiting: Waiting[] = [];
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly collection: CollectionInfo) {}

  expect(): CreatedDocument {
    const inserts = obtain(expected, this.collection, () => new Map());
    const insert = (write: Insert) => this.insert(sibling, write);
    const keys: string[] = [];
    const sibling: CreatedDocument = {
      name: (id) => {
        if (id == null) return;
        const key = keyOf(id);
        keys.push(key);
        inserts.set(key, insert);
        this.keys.add(key);
        this.unnamed.delete(sibling);
      },
      leave: () => {
        for (const key of keys) if (inserts.get(key) === insert) inserts.delete(key);
        this.unnamed.delete(sibling);
        this.arrive(sibling);
      },
    };
    this.awaited.add(sibling);
    this.unnamed.add(sibling);
    return sibling;
  }

  private async insert(sibling: CreatedDocument, write: Insert): Promise<unknown> {
    const context = contextOf(write);
    let retried: Promise<WriteError | undefined>;
    try {
      return await routeWrite(write);
    } catch (error) {
      if (!targetsMissed(error).some((key) => this.mayBring(key))) throw error;
      retried = new Promise((answer) => this.waiting.push({ write, context, answer }));
      // The app's middleware may have a sibling wait for this save.
      this.timer ??= setTimeout(this.retry, this.collection.settings.timeoutMS);
    } finally {
      this.arrive(sibling);
    }
    const failure = await retried;
    if (failure && failure.cause === undefined) expectTransactionOpen(context);
    return failure ? failAlone(write, failure) : { acknowledged: true, insertedId: write.doc._id };
  }

  private mayBring(key: string): boolean {
    const { collection } = this;
    const byOtherKey = collection.references.some((one) => one.target === collection && !one.key.isId);
    return byOtherKey || this.unnamed.size > 0 || this.keys.has(key);
  }

  private arrive(sibling: CreatedDocument): void {
    this.awaited.delete(sibling);
    if (this.awaited.size === 0) this.retry();
  }

  private readonly retry = (): void => {
    const { collection, waiting } = this;
    clearTimeout(this.timer);
    [this.timer, this.waiting] = [undefined, []];
    // Each document may bring a session of its own.
    for (const group of groupBy(waiting, ({ write }) => write.options.session).values()) {
      const docs = group.map(({ write }) => write.doc);
      const send = async () => {
        expectTransactionOpen(group[0].context);
        await insertMany(collection, docs, { ...group[0].write.options, ordered: false });
      };
      const failures = send().then(
        () => undefined,
        (error: unknown) => failuresIn(unwrapped(collection.model, error)),
      );
      for (const [position, { answer }] of group.entries())
        answer(failures.then((all) => all?.get(position)));
    }
  };
}

const targetsMissed = (error: unknown): string[] =>
  (violationsOf(error) ?? []).flatMap((found) =>
    found.kind === 'exists' && !isRestrictViolation(found) ? keyOf(storable(found.value)) : [],
  );

function failuresIn(error: unknown): Map<number, WriteError> {
  const { writeErrors } = error as Partial<mongo.MongoBulkWriteError>;
  const refused = [writeErrors ?? []].flat() as unknown as WriteError[];
  if (refused.length === 0) throw error;
  return new Map(refused.map((failure) => [failure.index, failure]));
}

/** A batch's error does not say which key was duplicated. A lone insert's does, unless it lacks its siblings again. */
async function failAlone(write: Insert, { cause, err }: WriteError): Promise<unknown> {
  if (cause !== undefined) throw cause as Error;
  try {
    return await routeWrite(write);
  } catch (error) {
    if (targetsMissed(error).length === 0) throw error;
    throw new write.collection.model.base.mongo.MongoServerError({ code: err.code, errmsg: err.errmsg });
  }
}

/** Runs an insert, together with its siblings if it was announced. */
export function insertOne(write: Insert): Promise<unknown> {
  const inserts = expected.get(write.collection);
  const insert = inserts?.size ? inserts.get(keyOf(storable(write.doc._id))) : undefined;
  return insert ? insert(write) : withReceipt(write, routeWrite);
}
