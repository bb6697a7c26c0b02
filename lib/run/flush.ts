import type { mongo } from 'mongoose';
import { groupBy } from '../data/collections';
import { type Doc, keyOf } from '../data/values';
import type { Space } from '../declare/graph';
import { ALL, type Row } from '../plan/row';
import { statementsFor, unchanged } from '../plan/statements';
import { codeOf, FAILED_VALIDATION } from './failures';
import { collectionOf, type Unit } from './unit';

export type BulkOperation = mongo.AnyBulkWriteOperation<Doc>;

const byId = (ids: readonly unknown[], ...guards: Doc[]): Doc => ({
  _id: ids.length === 1 ? { $eq: ids[0] } : { $in: ids },
  ...(guards.length > 0 && { $and: guards }),
});

const SCRATCH = '__tiesPin';

/**
 * A transaction does not protect what it only reads, and the server skips a write that changes nothing. So each
 * document is changed and changed back, which makes a concurrent delete or edit conflict and leaves no trace.
 * The version serves where there is one, since a collection's validator may admit no other field.
 */
export function pinning({ versionKey }: Space, ids: readonly unknown[]): BulkOperation[] {
  const twice = (only: Doc, ...updates: Doc[]) =>
    updates.map((update) => ({ updateMany: { filter: { ...byId(ids), ...only }, update } }));
  const byScratch = (only: Doc) => twice(only, { $set: { [SCRATCH]: true } }, { $unset: { [SCRATCH]: '' } });
  if (!versionKey) return byScratch({});
  const isVersion = { $type: 'int' };
  return [
    ...twice({ [versionKey]: isVersion }, { $inc: { [versionKey]: 1 } }, { $inc: { [versionKey]: -1 } }),
    ...byScratch({ [versionKey]: { $not: isVersion } }),
  ];
}

/** Brings the server in line with the draft, in one command for each collection and kind of write. */
export async function flush(unit: Unit, rows: readonly Row[]): Promise<void> {
  const spaces = groupBy(rows, ({ space }) => space);
  for (const [space, own] of spaces) {
    const living = own.filter((row) => row.current);
    const operations = [...insertsOf(living), ...updatesOf(space, living, unit.mode !== 'none')];
    // Noted first, so that an undo also covers a command that fails halfway.
    for (const row of living) if (row.stored) row.stored = row.current;
    await apply(unit, space, operations);
    for (const row of living) row.stored = row.current;
  }
  // Last, since without a transaction these cannot be taken back.
  for (const [space, own] of spaces) {
    const ids = own.filter((row) => row.stored && !row.current).map(({ id }) => id);
    await apply(unit, space, ids.length > 0 ? [{ deleteMany: { filter: byId(ids) } }] : []);
  }
}

/** Takes back what has been sent for a draft, where there is no transaction of our own to abort. */
export async function rewind(unit: Unit, rows: readonly Row[]): Promise<void> {
  const sent = rows.filter((row) => row.stored !== row.original);
  for (const [space, own] of groupBy(sent, (row) => row.space)) {
    // New documents go first, since they may hold a unique value that an old one needs back.
    const ordered = own.toSorted((a, b) => Number(a.original !== null) - Number(b.original !== null));
    const operations = ordered.flatMap((row) => undoing(row, unit.mode === 'none'));
    await apply(unit, space, operations).catch((error: unknown) => {
      if (unit.mode !== 'none' || codeOf(error) !== FAILED_VALIDATION) throw error;
      // The write mended an old document that the collection's validator would not take back.
      const { index } = (error as { writeErrors: [{ index: number }] }).writeErrors[0];
      return apply(unit, space, operations.slice(index), { bypassDocumentValidation: true });
    });
    for (const row of own) row.stored = row.original;
  }
}

async function apply(unit: Unit, space: Space, operations: BulkOperation[], options = {}): Promise<void> {
  if (operations.length > 0)
    await collectionOf(space).bulkWrite(operations, { ...unit.writeOptions(), ...options });
}

const insertsOf = (rows: readonly Row[]): BulkOperation[] =>
  rows.flatMap(({ stored, current }) => (!stored && current ? [{ insertOne: { document: current } }] : []));

function updatesOf(space: Space, rows: readonly Row[], isolated: boolean): BulkOperation[] {
  const idle: unknown[] = [];
  const updates = rows.flatMap(({ id, original, stored, current, pinned }) => {
    if (!stored || !current) return [];
    const statements = stored === current ? [] : statementsFor(space, stored, current, isolated);
    if (isolated && pinned && statements.length === 0 && stored === original) idle.push(id);
    return statements.map(({ update, relies }) => ({
      id,
      update,
      guards: isolated ? [] : unchanged(stored, relies),
    }));
  });

  // What lets go of a value comes first, since a unique index may keep another document from taking it till then.
  const letsGo = ({ update }: { update: Doc }) => Number('$unset' in update || '$pull' in update);
  const alike = groupBy(
    updates.toSorted((a, b) => letsGo(b) - letsGo(a)),
    (one) => (one.guards.length > 0 ? one : keyOf(one.update)),
  );
  const operations = [...alike.values()].map((group): BulkOperation => {
    const [{ update, guards }] = group;
    const filter = byId(
      group.map(({ id }) => id),
      ...guards,
    );
    return group.length === 1 ? { updateOne: { filter, update } } : { updateMany: { filter, update } };
  });
  return idle.length > 0 ? [...operations, ...pinning(space, idle)] : operations;
}

function undoing({ id, original, stored, fields }: Row, guarded: boolean): BulkOperation[] {
  if (!original) return [{ deleteOne: { filter: byId([id]) } }];
  if (!stored) return [{ insertOne: { document: original } }];
  const changed = Object.keys({ ...original, ...stored }).filter((name) => original[name] !== stored[name]);
  if (changed.length === 0) return [];
  // If another process has changed the same fields since, its write is not ours to take back.
  const filter = byId([id], ...(guarded ? unchanged(stored, changed) : []));
  if (fields === ALL && Object.keys(original).join() !== Object.keys(stored).join()) {
    return [{ replaceOne: { filter, replacement: original } }];
  }
  const update: Record<string, Doc> = {};
  for (const name of changed)
    (update[name in original ? '$set' : '$unset'] ??= {})[name] = original[name] ?? null;
  return [{ updateOne: { filter, update } }];
}
