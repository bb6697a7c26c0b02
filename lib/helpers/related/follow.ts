import type { QueryOptions } from 'mongoose';
import { distinctBy, groupBy } from '../../data/collections';
import { type Doc, isDoc, isList, keyOf, storable } from '../../data/values';
import type { AnyModel } from '../../declare/graph';
import type { Hop } from './hops';

/** A filter for the documents at the end of `hops`. Each hop but the last takes one query. */
export async function follow(hops: readonly Hop[], start: readonly Doc[], options: QueryOptions) {
  let filter: Doc = {};
  let docs = start;
  for (const [index, hop] of hops.entries()) {
    if (index > 0) docs = await read(hop, filter, options);
    filter = filterFor(hop, docs);
  }
  return filter;
}

/** The same for `hops` taken again and again, until they lead to nothing new. */
export async function followAll(
  first: Hop,
  hops: readonly Hop[],
  start: readonly Doc[],
  options: QueryOptions,
) {
  const ids = new Map<string, unknown>();
  const from = hops.at(-1)?.to ?? first.from;
  for (let level = start; level.length > 0;) {
    const reached = await read({ ...first, from }, await follow(hops, level, options), options);
    level = reached.filter(({ _id: id }) => !ids.has(keyOf(id)));
    for (const { _id: id } of level) ids.set(keyOf(id), id);
  }
  return { _id: from.base.trusted({ $in: [...ids.values()] }) };
}

/** Matches no document. A new one each time, since Mongoose casts a filter in place. */
export const nothing = (): Doc => ({ _id: { $eq: null }, $nor: [{}] });

/** Goes through the model, so that what its middleware hides leads nowhere. */
async function read({ from, roots, match }: Hop, filter: Doc, options: QueryOptions): Promise<Doc[]> {
  if (keyOf(filter) === keyOf(nothing())) return [];
  const projection = typeof match === 'function' ? null : Object.fromEntries(roots.map((root) => [root, 1]));
  return from.find(filter, projection, options).lean<Doc[]>();
}

function filterFor(hop: Hop, docs: readonly Doc[]): Doc {
  const { from, to, foreignField, match } = hop;
  const fits = (key: unknown) => {
    try {
      return foreignField.cast(key) != null;
    } catch {
      return false;
    }
  };
  const narrowing = (doc: Doc) =>
    typeof match === 'function' ? matchFor(from.hydrate(doc), match) : undefined;
  const sources = docs.map((doc) => ({ keys: hop.keysIn(doc), own: narrowing(doc) }));

  const clauses = [...groupBy(sources, ({ own }) => keyOf(storable(own))).values()].flatMap((group) => {
    const keys = distinctBy(
      group.flatMap(({ keys }) => keys),
      keyOf,
    ).filter(fits);
    const more = typeof match === 'function' ? group[0].own : match && trusted(to, match);
    const byKey = { [foreignField.name]: to.base.trusted({ $in: keys }) };
    return keys.length === 0 ? [] : [more ? { $and: [byKey, more] } : byKey];
  });
  return clauses.length > 1 ? { $or: clauses } : (clauses[0] ?? nothing());
}

const matchFor = (doc: unknown, match: (doc: unknown) => Doc) => match.call(doc, doc);

/** A copy of a filter from the schema, which `sanitizeFilter` has no reason to doubt. */
function trusted(model: AnyModel, filter: Doc): Doc {
  const copy = (test: unknown): unknown => {
    if (isList(test)) return test.map(copy);
    if (!isDoc(test)) return test;
    const inner = trusted(model, test);
    return Object.keys(test).some((name) => name.startsWith('$')) ? model.base.trusted(inner) : inner;
  };
  return Object.fromEntries(Object.entries(filter).map(([name, test]) => [name, copy(test)]));
}
