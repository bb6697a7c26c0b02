import { groupBy } from '../data/collections';
import { type Doc, keyOf } from '../data/values';
import type { Space } from '../declare/graph';
import type { Row } from '../plan/row';
import { type BulkOperation, byId, statementsFor, unchanged } from '../plan/statements';
import { collectionOf, type Unit } from './unit';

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

export async function apply(
  unit: Unit,
  space: Space,
  operations: BulkOperation[],
  options = {},
): Promise<void> {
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
