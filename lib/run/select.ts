import { type Doc, keyOf } from '../data/values';
import type { Draft, ReadOptions } from '../plan/draft';
import type { Fields, Row } from '../plan/row';
import { type Delete, idOf, isCollated, narrowed, type Update } from '../plan/write';
import { deleteResult, effectOf, selection, send } from './send';
import type { Unit } from './unit';

/** Reads the documents that one write reaches into the draft, or those of several writes by `_id`. */
export async function select<W extends Update | Delete>(
  draft: Draft,
  first: W,
  writes: readonly W[],
  fields: Fields,
) {
  const { filter, options } = queryFor(first, writes);
  const byId = new Map(writes.map((write) => [keyOf(idOf(write)), write]));
  const rows: Row[] = [];
  for await (const batch of draft.reader.find(first.space, filter, fields, options)) {
    draft.budget.charge(batch);
    for (const found of batch) rows.push(draft.track(first.space, found.doc._id, found, fields));
  }
  for (const row of rows) row.writes.push(byId.get(row.key) ?? first);
  return rows;
}

export function queryFor<W extends Update | Delete>(
  first: W,
  writes: readonly W[],
): { filter: Doc; options: ReadOptions } {
  if (writes.length === 1) return { filter: first.filter, options: selection(first) };
  const { limit, ...options } = selection(first);
  return { filter: anyOf(writes), options };
}

/** Deletes the documents that were read for `writes`, in one command, and gives each write its own result. */
export async function sendDeletes(
  unit: Unit,
  first: Delete,
  writes: readonly Delete[],
  ids: readonly unknown[],
) {
  const write = confined(
    writes.length === 1 ? first : { ...first, method: 'deleteMany', filter: anyOf(writes) },
    ids,
  );
  const result = await send(write, unit.writeOptions(write));
  const found = new Set(writes.length === 1 ? [] : ids.map(keyOf));
  const own = (one: Delete) =>
    writes.length === 1 ? result : deleteResult(found.has(keyOf(idOf(one))) ? 1 : 0);
  return { results: writes.map(own), reached: effectOf(result).reached };
}

/** A filter for the documents of several writes by `_id`. */
function anyOf(writes: readonly (Update | Delete)[]): Doc {
  const byIdAlone = writes.every(({ filter }) => Object.keys(filter).length === 1);
  return byIdAlone ? { _id: { $in: writes.map(idOf) } } : { $or: writes.map(({ filter }) => filter) };
}

/** The write, kept to the documents that were read for it. */
export function confined<W extends Update | Delete>(write: W, ids: readonly unknown[]): W {
  const [id] = ids;
  if (ids.length === 1 && idOf(write) !== undefined) return write;
  // Under a collation, one string equals others too. A pattern knows no collation.
  const isLoose = ids.length === 1 && typeof id === 'string' && isCollated(write);
  const exactly = isLoose ? { $regex: `^${id.replace(/[^\w\u0080-\uffff]/g, '\\$&')}\\z` } : {};
  return narrowed(write, { _id: { $in: ids, ...exactly } });
}
