import { obtain, surplus } from '../data/collections';
import { valueAt } from '../data/path';
import { type Doc, keyOf } from '../data/values';
import type { Space } from '../declare/graph';
import { ALL, type Row } from './row';
import { type BulkOperation, byId, unchanged } from './statements';

/** The operations that give rows of one collection their original state back. `guarded` spares others' writes. */
export function undoOperations(space: Space, rows: readonly Row[], guarded: boolean): BulkOperation[] {
  const inserted = rows.filter(({ original }) => !original);
  const others = rows.filter(({ original }) => original).reverse();
  return [...inserted, ...inFreeingOrder(space, others)].flatMap((row) => undoing(row, guarded));
}

/** A row that wants a unique value back comes after the rows that have taken it. */
function inFreeingOrder({ uniqueIndexes }: Space, rows: readonly Row[]): Set<Row> {
  const keysOf = (doc: Doc | null) =>
    doc
      ? uniqueIndexes.map((names) => keyOf([names, names.map((name) => valueAt(doc, name.split('.')))]))
      : [];
  const only = (doc: Doc | null, other: Doc | null) => surplus(keysOf(other), keysOf(doc), String);

  const holding = new Map<string, number>();
  const wanting = new Map<string, Row[]>();
  for (const row of rows) {
    for (const key of only(row.stored, row.original)) holding.set(key, (holding.get(key) ?? 0) + 1);
    for (const key of only(row.original, row.stored)) obtain(wanting, key, () => []).push(row);
  }
  const isFree = (row: Row) => only(row.original, row.stored).every((key) => !holding.get(key));

  // A set's iteration takes in what is added meanwhile.
  const order = new Set(rows.filter(isFree));
  for (const row of order) {
    for (const key of only(row.stored, row.original)) {
      holding.set(key, (holding.get(key) ?? 0) - 1);
      if (holding.get(key) === 0) for (const next of wanting.get(key)?.filter(isFree) ?? []) order.add(next);
    }
  }
  return new Set([...order, ...rows]);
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
