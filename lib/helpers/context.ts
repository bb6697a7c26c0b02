// Where a helper's work takes place: under which session, and with which rules.
import type { ClientSession, Document } from 'mongoose';
import { obtain } from '../data/collections';
import type { AnyModel, Space } from '../declare/graph';
import { modelOf } from '../documents/identity';
import { ambientSession } from '../intercept/mongoose';
import { spaceOf } from '../intercept/registry';
import { tiesAreOff } from '../intercept/without-ties';
import { type Scope, scopeOf } from '../run/scope';

/** The option of every function that reaches the database. */
export interface SessionOptions {
  /** The default is the session of the document, as for `save`. */
  session?: ClientSession | null | undefined;
}

const withoutRules = new WeakMap<Space, Space>();

/** A model's collection with the rules that are in force, which inside `withoutTies` is none. */
export function spaceInForce(model: AnyModel): Space {
  const space = spaceOf(model);
  if (tiesAreOff()) return obtain(withoutRules, space, () => ({ ...space, rules: [] }));
  if (space.fault) throw space.fault;
  return space;
}

export async function scopeFor(doc: Document, options: SessionOptions): Promise<Scope> {
  const model = modelOf(doc);
  const space = spaceInForce(model);
  const { session = doc.$session() ?? ambientSession(model) } = options;
  // The engine works below Mongoose's buffering, so one buffered call waits for the connection.
  if (model.db.readyState !== model.base.ConnectionStates.connected) await model.collection.findOne({});
  const writeConcern = session?.inTransaction() ? undefined : model.schema.get('writeConcern');
  return scopeOf({
    space,
    options: { session: session ?? undefined, ...(writeConcern && { writeConcern }) },
  });
}
