import { type Doc, keyOf } from '../data/values';
import type { Draft, ReadOptions } from '../plan/draft';
import type { Fields, Row } from '../plan/row';
import { type Delete, idOf, narrowed, type Update } from '../plan/write';
import { selection } from './send';

/** Reads the documents that a write reaches into the draft. */
export async function select(draft: Draft, write: Update | Delete, fields: Fields): Promise<Row[]> {
  const rows = await read(draft, write, write.filter, fields, selection(write));
  for (const row of rows) row.writes.push(write);
  return rows;
}

/** The same in one query, for writes to different documents by `_id`. */
export async function selectTogether<W extends Update | Delete>(
  draft: Draft,
  first: W,
  writes: readonly W[],
  fields: Fields,
): Promise<Row[]> {
  const { limit, ...options } = selection(first);
  const rows = await read(draft, first, anyOf(writes), fields, options);
  const byId = new Map(writes.map((write) => [keyOf(idOf(write)), write]));
  for (const row of rows) row.writes.push(byId.get(row.key) ?? first);
  return rows;
}

/** A filter for the documents of several writes by `_id`. */
export function anyOf(writes: readonly (Update | Delete)[]): Doc {
  const byIdAlone = writes.every(({ filter }) => Object.keys(filter).length === 1);
  return byIdAlone ? { _id: { $in: writes.map(idOf) } } : { $or: writes.map(({ filter }) => filter) };
}

/** The write, kept to the documents that were read for it. */
export function confined<W extends Update | Delete>(write: W, rows: readonly Pick<Row, 'id'>[]): W {
  const ids = rows.map(({ id }) => id);
  const [id] = ids;
  if (ids.length === 1 && idOf(write) !== undefined) return write;
  // Under a collation, one string equals others too. A pattern knows no collation.
  const isLoose = ids.length === 1 && typeof id === 'string' && write.options.collation;
  const exactly = isLoose ? { $regex: `^${id.replace(/[^\w\u0080-\uffff]/g, '\\$&')}\\z` } : {};
  return narrowed(write, { _id: { $in: ids, ...exactly } });
}

async function read(
  draft: Draft,
  { space }: Update | Delete,
  filter: Doc,
  fields: Fields,
  options: ReadOptions,
) {
  const rows: Row[] = [];
  for await (const batch of draft.reader.find(space, filter, fields, options)) {
    draft.budget.charge(batch);
    for (const found of batch) rows.push(draft.track(space, found.doc._id, found, fields));
  }
  return rows;
}
