import type { Cursor } from 'mongoose';
import { TiesError } from '../../errors';
import { cursorFrom } from './confine';

const NO_UPDATE = {
  acknowledged: true,
  matchedCount: 0,
  modifiedCount: 0,
  upsertedCount: 0,
  upsertedId: null,
};

/** What a query's method gives when nothing matches, if it is one that decides that. */
function outcomeOf(method: string): { value: unknown } | undefined {
  if (/^(find|distinct)$/.test(method)) return { value: [] };
  if (/^find(One|ById)/.test(method)) return { value: null };
  if (/^(countDocuments|estimatedDocumentCount)$/.test(method)) return { value: 0 };
  if (/^(updateOne|updateMany|replaceOne)$/.test(method)) return { value: { ...NO_UPDATE } };
  return /^delete(One|Many)$/.test(method) ? { value: { acknowledged: true, deletedCount: 0 } } : undefined;
}

const exhausted = { next: () => null, close: () => undefined, eachAsync: () => undefined };

/** An empty list of documents names no model to build a query on. This chains like one and finds nothing. */
export function emptyQuery(value: unknown = []): unknown {
  let failure: (() => unknown) | undefined;
  const transforms: ((result: unknown) => unknown)[] = [];
  const exec = () =>
    Promise.resolve().then(() => {
      if (failure) throw failure();
      return transforms.reduce((result, transform) => transform(result), value);
    });
  const cursor = () => {
    const chainable = { ...exhausted, map: () => undefined, addCursorFlag: () => undefined };
    return cursorFrom(() => Promise.resolve(chainable as unknown as Cursor<unknown>));
  };

  const special: Record<string | symbol, unknown> = {
    exec,
    cursor,
    [Symbol.asyncIterator]: () => cursor()[Symbol.asyncIterator](),
    then: (...handlers: []) => exec().then(...handlers),
    catch: (...handlers: []) => exec().catch(...handlers),
    finally: (...handlers: []) => exec().finally(...handlers),
    clone: () => emptyQuery(value),
    transform: (transform: (result: unknown) => unknown) => (transforms.push(transform), query),
    orFail(
      error: unknown = new TiesError('argument', 'related() was given no documents, and so found none.'),
    ) {
      failure = typeof error === 'function' ? (error as () => unknown) : () => error;
      return query;
    },
  };
  const chain = (method: string) => () => {
    ({ value } = outcomeOf(method) ?? { value });
    return query;
  };
  const query: unknown = new Proxy(special, {
    get: (_, name) => special[name] ?? (typeof name === 'string' ? chain(name) : undefined),
  });
  return query;
}
