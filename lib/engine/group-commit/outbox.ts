import type { mongo } from 'mongoose';
import { type ChangeSet, WrongAssumption } from '../../core/change-set';
import { fieldsReadBy } from '../../core/previews';
import { fieldsFiltered, watchedFields } from '../../core/reach';
import { asData, statementOf, withId, withNewId } from '../../core/simulate';
import { type BulkOperation, byId, unchanged } from '../../core/statements';
import { TrackedDocument } from '../../core/tracked-document';
import { undoOperations } from '../../core/undo';
import { usesPosition } from '../../core/updated-paths';
import { type Delete, idOf, type Update, type Write } from '../../core/write';
import { distinct, distinctBy } from '../../data/collections';
import { ALL, union } from '../../data/fields';
import { locationsOf } from '../../data/query/update';
import { type Doc, keyOf, mapValues } from '../../data/values';
import { Conflict, failedIndexOf, isRejection, markUndecided } from '../failures';
import { updatesOf } from '../flush';
import { asOperation } from '../send';
import { noteCulprit } from '../stage/staged';
import { readBack } from '../stage/update';
import { driverCollection, type UnitOfWork } from '../unit-of-work';
import type { Step } from './step';

interface Statement {
  readonly operation: BulkOperation;
  /** The write that it is sent for. */
  readonly write: Write | undefined;
  readonly id: unknown;
  /** What the server will count for it, if it is an update. */
  readonly matched: number;
  readonly modified: number;
  /** Its document, and what the server holds of that if the statement is not applied. */
  readonly tracked: TrackedDocument | undefined;
  readonly stored: Doc | null;
}

/** The statements of a group on its own collection, in order. A document's `stored` state counts them as sent. */
export class Outbox {
  private statements: Statement[] = [];
  private readonly deletes: { write: Delete; tracked: TrackedDocument }[] = [];
  private readonly isolated: boolean;

  constructor(private readonly unit: UnitOfWork) {
    this.isolated = unit.mode === 'own';
  }

  /** Brings a document up to date with the effects on it, which its next write must meet. */
  prepare({ tracked }: Pick<Step, 'tracked'>): void {
    if (!tracked?.stored || !tracked.current) return;
    for (const operation of updatesOf([tracked], this.isolated))
      this.push(operation, undefined, tracked, 1, 1);
    tracked.stored = tracked.current;
  }

  /** Takes in a write that has passed. `current` is its document with the effects on it. */
  add(write: Write, step: Step, current: Doc | null, isApplied: boolean): void {
    const { tracked, matches, before } = step;
    // Without a transaction a new upsert is an insert too, which its unique key refuses if it now has a match.
    const isInsert = write.kind === 'insert' || (matches && !before && !this.isolated);
    if (isInsert && tracked && current) {
      if (write.kind === 'insert') write.onSend?.(current);
      this.push({ insertOne: { document: current } }, write, tracked, 0, 0);
      tracked.stored = current;
    } else if (write.kind === 'update' && !isApplied) this.addUpdate(write, step, current);
    // In a transaction, the flush deletes them all at once.
    else if (write.kind === 'delete' && matches && tracked && !this.isolated)
      this.deletes.push({ write, tracked });
    if (this.isolated) this.prepare(step);
  }

  /** One that matches nothing is sent too, since the server may find it malformed, and has the last word on a match. */
  private addUpdate(write: Update, step: Step, current: Doc | null): void {
    const { tracked, matches, before, after, guarded } = step;
    if (guarded) {
      this.push(asOperation(guarded.write(current ?? undefined)), write, undefined, 1, 1);
    } else if (tracked && after && !before) {
      this.push(asOperation(withNewId(write, after), true), write, tracked, 0, 0);
    } else if (tracked && before && (matches || this.isolated)) {
      const sent = this.isolated
        ? aimedAt(asData(write), tracked)
        : failingIfChanged(write, before, tracked.size);
      this.push(asOperation(sent), write, tracked, Number(matches), Number(before !== after));
    } else {
      this.push(asOperation({ ...write, filter: { ...write.filter, ...byId([]) } }), write, undefined, 0, 0);
    }
    if (tracked && matches) tracked.stored = after;
  }

  /** Takes back an update that was applied ahead of its turn. */
  undo(write: Write, { tracked, before, after }: Step): void {
    if (!tracked) return;
    const change = new TrackedDocument(
      tracked.collection,
      tracked.id,
      before && { doc: before, size: 0 },
      tracked.fields,
    );
    change.stored = after;
    const counted = Number(before !== null);
    for (const operation of undoOperations(tracked.collection, [change], false))
      this.push(operation, write, tracked, counted, counted);
    tracked.stored = before;
  }

  /** Sends what it holds. Without a transaction, it returns the write whose statement failed, if one did. */
  async send(): Promise<Write | undefined> {
    // The driver sends each run of one kind of statement as a command.
    const isInsert = ({ operation }: Statement) => Number('insertOne' in operation);
    const statements = this.statements.splice(0);
    if (this.isolated) statements.sort((a, b) => isInsert(b) - isInsert(a));
    if (statements.length === 0) return undefined;
    try {
      const { matchedCount, modifiedCount } = await this.write(statements);
      const total = (count: 'matched' | 'modified') => statements.reduce((sum, one) => sum + one[count], 0);
      if (!this.isolated || (matchedCount === total('matched') && modifiedCount === total('modified')))
        return undefined;
    } catch (error) {
      const index = isRejection(error) ? failedIndexOf(error) : undefined;
      if (this.isolated) throw error;
      if (index === undefined) throw markUndecided(error);
      for (const { tracked, stored } of statements.slice(index).reverse())
        if (tracked) tracked.stored = stored;
      return statements.slice(index).find(({ write }) => write)?.write;
    }
    throw new WrongAssumption();
  }

  /** Each is a command of its own, since one count for all would not tell which another process came before. */
  async sendDeletes(): Promise<void> {
    const due = this.deletes.filter(({ tracked }) => !tracked.current);
    const deleting = due.map(async ({ write, tracked }) => {
      const options = this.unit.writeOptions(this.unit.context);
      const { deletedCount } = await driverCollection(write.collection).deleteOne(write.filter, options);
      if (deletedCount === 0) throw new Conflict();
      tracked.stored = null;
    });
    // The undo must know of every one that went through.
    await Promise.allSettled(deleting);
    await Promise.all(deleting);
  }

  /** Has the server apply updates of different documents, and tells what each did. Their documents stay as they were. */
  async applyAndReadBack(
    known: readonly { write: Update; tracked: TrackedDocument | undefined }[],
    changes: ChangeSet,
  ): Promise<Map<Write, Step>> {
    const { collection } = this.unit.context;
    for (const one of known) this.prepare(one);
    await this.send();
    const { matchedCount, modifiedCount, upsertedIds } = await this.write(
      known.map(({ write, tracked }) => {
        const aimed = aimedAt(write, tracked);
        return { operation: asOperation(aimed, aimed.options.upsert), write, id: idOf(aimed) };
      }),
    );

    const sent = known.map(({ write, tracked }, index) => {
      const upserted: unknown = upsertedIds[index];
      const before = tracked?.current ?? null;
      return {
        write,
        before,
        tracked: upserted === undefined ? tracked : changes.track(collection, upserted, null, ALL),
      };
    });
    const documents = sent.flatMap(({ tracked }) => tracked ?? []);
    await readBack(this.unit, changes, documents, union(...documents.map(({ fields }) => fields)));

    // A document that is unchanged may have been matched or not. The counts tell, if they are the same for all.
    const existing = sent.filter(({ before }) => before);
    const changed = existing.filter(({ tracked, before }) => tracked?.current !== before).length;
    const isClear =
      modifiedCount === changed && (matchedCount === changed || matchedCount === existing.length);
    if (!isClear || sent.some(({ write, tracked }) => write.options.upsert && !tracked))
      throw new WrongAssumption();
    return new Map(
      sent.map(({ write, tracked, before }) => {
        const after = tracked?.current ?? null;
        if (tracked) changes.put(tracked, before);
        const matches = after !== before || (before !== null && matchedCount > changed);
        return [write, { id: tracked?.id, tracked, matches, before, after }];
      }),
    );
  }

  private async write(
    statements: readonly Pick<Statement, 'operation' | 'write' | 'id'>[],
  ): Promise<mongo.BulkWriteResult> {
    const { unit } = this;
    const ids = distinctBy(
      statements.flatMap(({ id, operation }) => (id === undefined || 'insertOne' in operation ? [] : [id])),
      keyOf,
    );
    try {
      const operations = statements.map(({ operation }) => operation);
      return await unit.write(unit.context.collection, ids, operations, unit.writeOptions(unit.context));
    } catch (error) {
      if (isRejection(error)) noteCulprit(error, statements[failedIndexOf(error) ?? -1]?.write);
      throw error;
    }
  }

  private push(
    operation: BulkOperation,
    write: Write | undefined,
    tracked: TrackedDocument | undefined,
    matched: number,
    modified: number,
  ) {
    const id = tracked?.id ?? (write && idOf(write));
    this.statements.push({
      operation,
      write,
      id,
      matched,
      modified,
      tracked,
      stored: tracked?.stored ?? null,
    });
  }
}

const aimedAt = (write: Update, tracked: TrackedDocument | undefined) =>
  tracked && idOf(write) === undefined ? withId(write, tracked.id) : write;

/**
 * Without a transaction, another process may have changed a document since it was read. A filter that then
 * matched nothing would not tell which statement it was, so this one raises an error, which stops the command there.
 */
function failingIfChanged(write: Update, doc: Doc, size: number): Update {
  const fields = distinct([...watchedFields(write), ...fieldsFiltered(write), ...fieldsReadBy(write)]);
  const isUnchanged = { $and: unchanged(doc, fields, size).map(({ $expr }) => $expr) };
  const failure = { $toInt: { $concat: ['changed ', { $type: '$_id' }] } };
  const statement = statementOf(write);
  const located = (path: string) =>
    (statement ? locationsOf(doc, path, statement)[0]?.join('.') : undefined) ?? path;
  // `$` rests on the caller's filter, whose fields are compared in its place.
  const resolve = (operand: unknown) =>
    Object.fromEntries(
      Object.entries(operand as Doc).map(([path, value]) => [
        path.replace(/^.*?\.\$(?=\.|$)/, located),
        value,
      ]),
    );
  const update =
    usesPosition(write) && statement ? mapValues(statement.update as Doc, resolve) : asData(write).update;
  return { ...write, update, filter: { _id: doc._id, $expr: { $cond: [isUnchanged, true, failure] } } };
}
