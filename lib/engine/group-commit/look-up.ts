// Finds the documents that filters match, in one query for many writes.
import type { Reader } from '../../core/change-set';
import type { CollectionInfo } from '../../core/graph';
import type { Query } from '../../core/joined-read';
import { fieldsFiltered } from '../../core/reach';
import { simulateFilter, statementOf } from '../../core/simulate';
import { byId } from '../../core/statements';
import type { Found } from '../../core/tracked-document';
import { type Delete, idOf, type Update } from '../../core/write';
import { coalesce } from '../../data/coalesce';
import { distinctBy } from '../../data/collections';
import type { Fields } from '../../data/fields';
import { type Doc, keyOf } from '../../data/values';
import { contextOf } from '../context';
import { selection } from '../send';
import { UnitOfWork } from '../unit-of-work';

type Candidates = Query & { readonly filter: Doc };

/** The documents that some writes may reach. If as many as `limit` are found, a broad filter may have crowded out others. */
export function candidatesOf(
  collection: CollectionInfo,
  writes: readonly (Update | Delete)[],
  fields: Fields,
): Candidates {
  const filters = writes.map((write) =>
    idOf(write) === undefined ? statementOf(write)?.filter : byId([idOf(write)]),
  );
  return { collection, filter: { $or: distinctBy(filters, keyOf) }, limit: 2 * writes.length, fields };
}

export async function findCandidates(
  reader: Reader,
  { collection, filter, limit, fields }: Candidates,
): Promise<Found[]> {
  const found: Found[] = [];
  for await (const batch of reader.find(collection, filter, fields, { limit })) found.push(...batch);
  return found;
}

/** The document that a write matches now, outside any transaction. */
export const findFirst = (write: Update | Delete): Promise<Doc | null> =>
  (write.options.sort ?? write.options.hint ?? !statementOf(write))
    ? findAlone(write)
    : findShared(write.collection, write);

const readerOf = (collection: CollectionInfo) => UnitOfWork.inPlace(contextOf({ collection, options: {} }));

async function findAlone(write: Update | Delete): Promise<Doc | null> {
  const { collection, filter } = write;
  for await (const [first] of readerOf(collection).find(collection, filter, ['_id'], selection(write)))
    return first?.doc ?? null;
  return null;
}

const findShared = coalesce(async (collection: CollectionInfo, writes: (Update | Delete)[]) => {
  if (writes.length === 1) return writes.map(findAlone);
  const fields = ['_id', ...writes.flatMap(fieldsFiltered)];
  const candidates = candidatesOf(collection, writes, fields);
  const found = await findCandidates(readerOf(collection), candidates);
  const isComplete = found.length < candidates.limit;
  return writes.map(async (write) => {
    let isSure = isComplete;
    for (const { doc } of found) {
      const matches = simulateFilter(write, doc);
      if (matches) return doc;
      isSure &&= matches === false;
    }
    return isSure ? null : findAlone(write);
  });
});
