// One aggregation that reads the documents of some writes, what their pipeline updates make of them, and their joins.
import { distinctBy } from '../data/collections';
import type { Fields } from '../data/fields';
import { type Doc, isScalar, keyOf, mayBeReordered, storable } from '../data/values';
import type { CollectionInfo } from './graph';
import { joinsFor, type KeyedJoin } from './joins';
import { canPreview, fieldsReadBy, notePreview, termsIn } from './previews';
import { type Answer, measured, projectionOf } from './reads';
import { statementOf } from './simulate';
import { byId, noticesAll } from './statements';
import type { Found, TrackedDocument } from './tracked-document';
import { type Delete, idOf, isMany, type Update, type Write } from './write';

/** At most `limit` documents that a filter matches. New documents have no filter. */
export interface Query {
  readonly collection: CollectionInfo;
  readonly filter: Doc | undefined;
  readonly limit: number;
  readonly fields: Fields;
}

export interface JoinedRead extends Query {
  readonly joins: readonly KeyedJoin[];
  /** The most keys that a join takes, and the most documents that it gives. */
  readonly most: number;
  readonly previewed: readonly Update[];
}

/** The query's own documents, and those of each join that fitted. */
export interface Row {
  readonly found: Found[];
  readonly answers: Answer[];
}

/** The query for the one document of a write. Undefined if `$match` might find another, or none. */
export function queryOf(write: Update | Delete, fields: Fields): Query | undefined {
  const { collection, options } = write;
  const filter = isMany(write) || options.sort ? undefined : statementOf(write)?.filter;
  return filter && isMatchable(filter) ? { collection, filter, limit: 1, fields } : undefined;
}

/** `$match` lacks some of a filter's operators, and a value that has been decoded may have its fields in another order. */
const isMatchable = (filter: Doc): boolean =>
  !mayBeReordered(filter) && !termsIn(filter).some((term) => /^\$(where|near|text)/.test(term));

/** The keys that a join takes for each write, and for all. An update mostly concerns few of a long list's. */
const KEYS = { update: 16, insert: 128, delete: 128, most: 256 };

/** `query` finds the documents of `writes`. `isUnread` says which collections may be written without being read. */
export function joinedRead(
  query: Query,
  writes: readonly Write[],
  isUnread: (collection: CollectionInfo) => boolean,
): JoinedRead {
  const keys = writes.reduce((sum, { kind }) => sum + KEYS[kind], 0);
  const pipelines = writes
    .filter((write) => write.kind === 'update')
    .filter((write) => canPreview(write, statementOf(write)?.update) && queryOf(write, []));
  return {
    ...query,
    joins: query.collection.collated ? [] : joinsFor(writes, isUnread),
    most: Math.min(keys, KEYS.most),
    // A later write meets its document as the first has left it.
    previewed: distinctBy(pipelines, (write) => keyOf(storable(idOf(write) ?? write.filter))),
  };
}

/** The read of a document that an update has changed already. With the targets in hand, a refusal writes none. */
export function joinedReadBack(
  write: Update,
  { collection, id, fields, original }: TrackedDocument,
): JoinedRead {
  const read = joinedRead({ collection, filter: byId([id]), limit: 1, fields }, [write], () => false);
  for (const { from, named, takesHeld } of read.joins)
    for (const { value } of takesHeld ? from.sites(original).slice(0, read.most) : []) named.push(value);
  return { ...read, previewed: [] };
}

/** The answer is one document. Its parts share this much, and a part with a document past its share is void. */
const BYTES = 12 * 1024 * 1024;
const MOST_KEY_BYTES = 256;
/** Of the keys that a document holds, a write may concern one. Past this size, fetching the others costs more than a read. */
const MOST_GUESSED_BYTES = 16 * 1024;

/** A transaction allows no `$unionWith`. `$facet` gives the joins a row even if no document matches. */
export function pipelineOf({ filter, limit, fields, joins, most, previewed }: JoinedRead): Doc[] {
  const share = BYTES / (2 + joins.length);
  const previews = previewed.map((write, i): [string, Doc[]] => {
    const { filter: $match, update } = statementOf(write) ?? {};
    const stages = [{ $match }, { $limit: 1 }, ...(update as Doc[])];
    return [`after${i}`, [...stages, ...shaped(fields, share / previewed.length)]];
  });
  const $facet = { own: shaped(fields, share / limit), ...Object.fromEntries(previews) };
  const own = [{ $match: filter ?? byId([]) }, { $limit: limit }, { $facet }];
  if (joins.length === 0) return own;

  const keys = joins.map((join, i): [string, Doc] => [`keys${i}`, keysOf(join, Object.keys($facet), most)]);
  const lookups = joins.map(({ collection: from, path, fields, takesHeld }, i): [string, Doc[]] => {
    const bytes = Math.min(share / most, takesHeld ? MOST_GUESSED_BYTES : Infinity);
    const pipeline = [{ $match: path.kind() }, { $limit: most + 1 }, ...shaped(fields, bytes)];
    const $lookup = {
      from: from.name,
      localField: `keys${i}`,
      foreignField: path.name,
      pipeline,
      as: 'found',
    };
    // `$lookup` takes an empty list for null, which many documents may have.
    const hasKeys = { $match: { [`keys${i}`]: { $ne: [] } } };
    return [`found${i}`, [hasKeys, { $lookup }, { $unwind: '$found' }, { $replaceWith: '$found' }]];
  });
  return [
    ...own,
    { $set: Object.fromEntries(keys) },
    { $facet: { row: [{ $limit: 1 }], ...Object.fromEntries(lookups) } },
    { $replaceWith: { $mergeObjects: [{ $first: '$row' }, '$$ROOT', { row: null }] } },
  ];
}

/** Projects documents, and leaves of one that is too large nothing, not even an `_id`. */
function shaped(fields: Fields, bytes: number): Doc[] {
  const $project = projectionOf(fields);
  const $replaceWith = { $cond: [{ $lte: [{ $bsonSize: '$$ROOT' }, Math.floor(bytes)] }, '$$ROOT', {}] };
  return [...($project ? [{ $project }] : []), { $replaceWith }];
}

/** The named keys, and those that the documents in `parts` hold unless they are too many. */
function keysOf({ from, named, takesHeld }: KeyedJoin, parts: readonly string[], most: number): Doc {
  const short = named.filter((key) => isScalar(key) && keyOf(key).length <= MOST_KEY_BYTES);
  const $literal = distinctBy(short, keyOf).slice(0, most);
  if (!takesHeld) return { $literal };
  const asList = { $cond: [{ $isArray: '$$this' }, '$$this', ['$$this']] };
  let input: Doc = { $concatArrays: parts.map((part) => `$${part}.${from.name}`) };
  for (let depth = 0; depth < from.depth; depth++)
    input = { $reduce: { input, initialValue: [], in: { $concatArrays: ['$$value', asList] } } };
  const isKey = [
    { $in: [{ $type: '$$this' }, ['objectId', 'string', 'int', 'long', 'double', 'binData', 'date']] },
    { $lte: [{ $bsonSize: { key: '$$this' } }, MOST_KEY_BYTES] },
  ];
  const all = { $setUnion: [{ $literal }, { $filter: { input, cond: { $and: isKey } } }] };
  return {
    $let: { vars: { all }, in: { $cond: [{ $lte: [{ $size: '$$all' }, most] }, '$$all', { $literal }] } },
  };
}

/** What the one row of `pipelineOf` tells. Undefined if the query's own documents did not fit. */
export function readRow(row: Doc, read: JoinedRead): Row | undefined {
  const part = (name: string, { collection, fields }: Pick<Query, 'collection' | 'fields'>) => {
    const docs = row[name] as Doc[];
    return docs.every((doc) => '_id' in doc)
      ? docs.map((doc) => measured(collection, doc, fields))
      : undefined;
  };
  const found = part('own', read);
  if (!found) return undefined;

  for (const [i, write] of read.previewed.entries()) {
    const [after] = part(`after${i}`, read) ?? [];
    const before = after && found.find(({ doc }) => keyOf(doc._id) === keyOf(after.doc._id));
    // Without a transaction, a preview holds only if the update can ask that its inputs be as they were.
    if (before && noticesAll(before.doc, fieldsReadBy(write), before.size))
      notePreview(write, before.doc, after.doc);
  }
  const answers = read.joins.flatMap((join, i): Answer[] => {
    const { collection, path, fields } = join;
    const values = (row[`keys${i}`] as unknown[]).filter(isScalar);
    const all = part(`found${i}`, join);
    return all && all.length <= read.most ? [{ collection, path, values, fields, found: all }] : [];
  });
  return { found, answers };
}
