// Works out what the server would make of a write, so that it can be judged before it is sent. Each function
// gives undefined where it cannot be sure, and the engine then lets the server show it.
import { obtain } from '../data/collections';
import { bsonTypeOf, matches, unlessDeclined } from '../data/query/filter';
import { applyOperators, type UpdateStatement, upserted } from '../data/query/update';
import { type Doc, identical, isDoc, isList, mapValues, mayBeReordered, numberOf } from '../data/values';
import { asRead } from '../mongoose';
import { previewOf } from './previews';
import { byId } from './statements';
import { type Delete, isCollated, isReplacement, narrowed, type Update } from './write';

const statements = new WeakMap<Update | Delete, UpdateStatement | null>();

/** A write as the server receives it. A trip through BSON settles its types, maps and undefined values. */
export function statementOf(write: Update | Delete): UpdateStatement | undefined {
  const { collection, filter, options } = write;
  const roundTrip = () => {
    const update = write.kind === 'update' ? write.update : {};
    const given = { filter, update, arrayFilters: options.arrayFilters ?? [] };
    try {
      return asRead(collection.model, given, options.ignoreUndefined) as unknown as UpdateStatement;
    } catch {
      // The driver will say what is wrong with it.
      return null;
    }
  };
  if (isCollated(write) || options.serializeFunctions) return undefined;
  return obtain(statements, write, roundTrip) ?? undefined;
}

/** Whether a write's filter matches `doc`, which must have the fields that the filter names. */
export function simulateFilter(write: Update | Delete, doc: Doc): boolean | undefined {
  const statement = statementOf(write);
  return statement && unlessDeclined(() => matches(doc, statement.filter));
}

/** Whether a write's filter has only conditions that can be tested here, on most documents. */
export function hasSimpleFilter(write: Update | Delete): boolean {
  const { filter } = statementOf(write) ?? {};
  const isSimple = (name: string) =>
    unlessDeclined(() => matches({}, { [name]: filter?.[name] })) !== undefined;
  return filter !== undefined && Object.keys(filter).every(isSimple);
}

/** A write that keeps its filter, and gains the `_id` of a document that this matches. */
export function withId<W extends Update | Delete>(write: W, id: unknown): W {
  const { filter, options } = write;
  const own = '_id' in filter ? narrowed(write, { _id: filter._id }) : write;
  const result = { ...own, filter: { ...own.filter, ...byId([id]) }, options: { ...options, upsert: false } };
  const known = own === write && statements.get(write);
  if (known) statements.set(result, { ...known, filter: { ...known.filter, ...byId([id]) } });
  return result;
}

const newIds = new WeakMap<Update, unknown>();

/** The document that an upsert inserts if it matches none. It has the same `_id` each time. */
export function simulateUpsert(write: Update): Doc | undefined {
  const statement = statementOf(write);
  const newId = obtain(newIds, write, () => new write.collection.model.base.mongo.ObjectId());
  if (!statement || !isReplacement(write))
    return statement && unlessDeclined(() => upserted(statement, newId));
  // A replacement takes nothing from the filter but an `_id`.
  const start = unlessDeclined(() =>
    upserted({ ...statement, update: {} }, (statement.update as Doc)._id ?? newId),
  );
  return start && simulateUpdate(write, { _id: start._id });
}

/** An upsert that gives its document the `_id` that `simulateUpsert` gave it. */
export function withNewId(write: Update, { _id }: Doc): Update {
  if (_id !== newIds.get(write)) return write;
  const update = statementOf(write)?.update as Record<string, Doc>;
  if (isReplacement(write)) return { ...write, update: { _id, ...update } };
  return { ...write, update: { ...update, $setOnInsert: { ...update.$setOnInsert, _id } } };
}

/** What an update makes of a document that it matches. What it leaves alone stays the same object. */
export function simulateUpdate(write: Update, doc: Doc): Doc | undefined {
  const statement = statementOf(write);
  if (!statement) return undefined;
  if (isList(statement.update)) return previewOf(write, doc);
  if (!isReplacement(write)) return unlessDeclined(() => applyOperators(doc, statement));

  const replacement: Doc = { _id: doc._id, ...statement.update };
  if (!identical(replacement._id, doc._id)) return undefined;
  if (identical(replacement, doc)) return doc;
  return mapValues(replacement, (value, name) => (identical(value, doc[name]) ? doc[name] : value));
}

/** An update with its subdocuments as data, which spares the driver asking Mongoose for that twice more. */
export function asData(write: Update): Update {
  const update = statementOf(write)?.update;
  return update && !mayBeReordered(update) ? { ...write, update: unwrapped(update) as Doc } : write;
}

/** With JavaScript numbers where those encode alike, as whoever monitors the commands expects. */
function unwrapped(value: unknown): unknown {
  if (isList(value)) return value.map(unwrapped);
  if (isDoc(value)) return mapValues(value, unwrapped);
  const type = bsonTypeOf(value);
  return type === 'Int32' || (type === 'Double' && !Number.isInteger(numberOf(value)))
    ? numberOf(value)
    : value;
}
