import { Readable } from 'node:stream';
import type { Cursor, Query, QueryOptions } from 'mongoose';
import { type Doc, elementsOf, keyOf } from '../../data/values';
import type { AnyModel } from '../../declare/graph';
import { nothing } from './follow';

type AnyQuery = Query<unknown, unknown, object, Doc>;
type AnyCursor = Cursor<unknown>;

/** Works out the filter, reading as the query itself would. */
type Bounds = (options: QueryOptions) => Promise<Doc>;

/**
 * A query that stays within `bounds`. They are added when it runs, so nothing chained can overwrite them.
 * Until then its filter matches nothing, and so does any copy of that filter.
 */
export const confinedQuery = (model: AnyModel, bounds: Bounds): AnyQuery =>
  confine(model.find({ $and: [nothing()] }), bounds);

function confine(query: AnyQuery, bounds: Bounds): AnyQuery {
  const [exec, cursor, clone] = [query.exec.bind(query), query.cursor.bind(query), query.clone.bind(query)];

  const bind = async () => {
    const options = Object.entries(query.getOptions()).filter(([name]) => SHARED_OPTIONS.includes(name));
    const within = await bounds(Object.fromEntries(options));
    const filter = query.getFilter() as Doc;
    const chained = elementsOf(filter.$and).filter((part) => keyOf(part) !== keyOf(nothing()));
    const confined: Doc = { ...filter, $and: [...chained, within] };
    query.setQuery(confined);
  };

  return Object.assign(query, {
    exec: async (...args: []) => bind().then(() => exec(...args)),
    clone: () => confine(clone(), bounds),
    cursor: (options: QueryOptions = {}) => {
      query.setOptions(options);
      return cursorFrom(() => bind().then(() => cursor() as AnyCursor));
    },
    [Symbol.asyncIterator]: () => query.cursor()[Symbol.asyncIterator](),
    // The estimate is of the whole collection.
    estimatedDocumentCount: () => query.countDocuments(),
  });
}

const SHARED_OPTIONS = ['session', 'readPreference', 'readConcern', 'maxTimeMS'];

/** Stands for a cursor that can be opened only once the earlier hops have been read. */
export function cursorFrom(open: () => Promise<AnyCursor>): Readable {
  let opened: Promise<AnyCursor> | undefined;
  const setUp: ((cursor: AnyCursor) => unknown)[] = [];
  const real = () =>
    (opened ??= open().then((cursor) => {
      for (const step of setUp) step(cursor);
      return cursor;
    }));
  const later = (step: (cursor: AnyCursor) => unknown) => (setUp.push(step), stream);

  async function* documents() {
    const cursor = await real();
    try {
      for (let doc; (doc = await cursor.next()) !== null;) yield doc;
    } finally {
      await cursor.close();
    }
  }
  const stream: Readable = Object.assign(Readable.from(documents()), {
    next: async () => (await real()).next(),
    close: async () => (await real()).close(),
    eachAsync: async (...args: Parameters<AnyCursor['eachAsync']>) => (await real()).eachAsync(...args),
    map: (change: (doc: unknown) => unknown) => later((cursor) => cursor.map(change)),
    addCursorFlag: (...args: Parameters<AnyCursor['addCursorFlag']>) =>
      later((cursor) => cursor.addCursorFlag(...args)),
  });
  return stream;
}
