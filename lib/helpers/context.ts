import type { ClientSession, Document } from 'mongoose';
import { describe, refuseArgument } from '../arguments';
import { obtain } from '../data/collections';
import { type Doc, isDoc, plain } from '../data/values';
import type { AnyModel, Space } from '../declare/graph';
import { idOf, modelOf, nameOf } from '../documents/identity';
import { readStored } from '../documents/read';
import { ambientSession, isDocument, isEmbedded } from '../intercept/mongoose';
import { spaceOf } from '../intercept/registry';
import { tiesAreOff } from '../intercept/without-ties';
import { passThrough } from '../run/dispatch';
import { type Scope, scopeOf } from '../run/scope';

/** The option of every function that reaches the database. */
export interface SessionOptions {
  /** The default is the session of the document, as for `save`. */
  session?: ClientSession | null | undefined;
}

/** A hydrated document of any model, whatever its types. */
export interface AnyDocument {
  isNew: boolean;
  isModified(): boolean;
}

export function expectDocument(helper: string, value: unknown): asserts value is Document {
  if (isDocument(value) && !isEmbedded(value)) return;
  const advice = isDoc(value) && !isDocument(value) && '_id' in value ? ' Load it without lean().' : '';
  refuseArgument(`${helper}() takes a document of a model, not ${describe(value)}.${advice}`);
}

export function expectSaved(helper: string, value: unknown): asserts value is Document {
  expectDocument(helper, value);
  if (value.isNew) refuseArgument(`${helper}() needs ${nameOf(value)} to be stored. Save it first.`);
  if (idOf(value) == null) refuseArgument(`${helper}() needs the document's \`_id\`. Select it too.`);
}

export function notFound(doc: Document): Error {
  const { base, modelName } = modelOf(doc);
  return Reflect.construct(base.Error.DocumentNotFoundError, [{ _id: plain(idOf(doc)) }, modelName]) as Error;
}

function sessionFor(doc: Document, { session }: SessionOptions): ClientSession | undefined {
  return (session === undefined ? (doc.$session() ?? ambientSession(modelOf(doc))) : session) ?? undefined;
}

const bare = new WeakMap<Space, Space>();

/** A model's collection with the rules that are in force, which inside `withoutTies` is none. */
export function spaceInForce(model: AnyModel): Space {
  const space = spaceOf(model);
  if (tiesAreOff()) return obtain(bare, space, () => ({ ...space, rules: [] }));
  if (space.fault) throw space.fault;
  return space;
}

/** Where a helper's work on `doc` takes place. */
export async function scopeFor(doc: Document, given: SessionOptions): Promise<Scope> {
  const model = modelOf(doc);
  const space = spaceInForce(model);
  const session = sessionFor(doc, given);
  // The engine works below Mongoose's buffering, so one buffered call waits for the connection.
  if (model.db.readyState !== model.base.ConnectionStates.connected) await model.collection.findOne({});
  const writeConcern = session?.inTransaction() ? undefined : model.schema.get('writeConcern');
  return scopeOf({ space, options: { session, ...(writeConcern && { writeConcern }) } });
}

/** It waits its turn, so as not to see a write that is about to be undone. */
export async function storedSelf(scope: Scope, doc: Document): Promise<Doc> {
  const found = await passThrough(scope, () => readStored(scope, scope.space, [idOf(doc)]));
  const [stored] = found.values();
  if (!stored) throw notFound(doc);
  return stored;
}
