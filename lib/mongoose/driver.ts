import type { EventEmitter } from 'node:events';
import type { ClientSession, Connection, mongo, Mongoose } from 'mongoose';
import type { Doc } from '../data/values';
import type { AnyModel } from './model';
import { replace } from './wrap';

export type DriverCollection = mongo.Collection<Doc>;

export const driverOf = (mongoose: Mongoose) =>
  (mongoose as unknown as { driver: { get(): MongooseDriver } }).driver.get();

interface MongooseDriver {
  Collection: { prototype: object };
  BulkWriteResult?: new (raw: object, ordered: boolean) => mongo.BulkWriteResult;
}

export const collectionPrototypeOf = (mongoose: Mongoose): object => driverOf(mongoose).Collection.prototype;

/**
 * Every call on a model's collection asks this method for the driver's collection, after buffering and
 * logging. Answering with a stand-in puts the library below all of Mongoose and above the driver.
 */
export function interpose(
  prototype: object,
  standInFor: (connection: Connection, driver: DriverCollection) => DriverCollection,
): void {
  replace(
    prototype,
    '_getCollection',
    (original) =>
      function () {
        const driver = original.call(this) as DriverCollection | null;
        return driver && standInFor((this as { conn: Connection }).conn, driver);
      },
  );
}

/** The same for one collection, which need not be connected. */
export function interposeOnce(collection: object, standIn: object): void {
  Reflect.set(collection, '_getCollection', () => standIn);
}

/** The other connections that share this one's client, through `useDb`. */
export const relativesOf = (connection: Connection): Connection[] =>
  (connection as unknown as { otherDbs: Connection[] }).otherDbs;

/** An object that stands for the session's transaction, and is replaced when another starts. */
export const currentTransaction = (session: ClientSession): object =>
  (session as unknown as { transaction: object }).transaction;

export interface Topology extends EventEmitter {
  readonly description: mongo.TopologyDescription;
}

/** Undefined while the client is closed. */
export const topologyOf = (client: mongo.MongoClient): Topology | undefined =>
  (client as unknown as { topology?: Topology }).topology;

/** The servers that the driver's monitoring has reached, which saves a command. */
export const knownServers = (client: mongo.MongoClient): mongo.ServerDescription[] =>
  [...(topologyOf(client)?.description.servers.values() ?? [])].filter(({ type }) => type !== 'Unknown');

/** The session of `transactionAsyncLocalStorage`. */
export function ambientSession({ base }: AnyModel): ClientSession | undefined {
  type Host = { transactionAsyncLocalStorage?: { getStore(): { session?: ClientSession } | undefined } };
  return (base as Host).transactionAsyncLocalStorage?.getStore()?.session;
}

/** Options under which BSON converts no value. */
export const EXACT = {
  promoteValues: false,
  promoteLongs: false,
  promoteBuffers: false,
  useBigInt64: false,
  bsonRegExp: true,
};

/** What an exact read would give of a document that was sent. */
export function asRead({ base, db }: AnyModel, doc: Doc, ignoreUndefined?: boolean): Doc {
  const { BSON } = base.mongo;
  const options = { ignoreUndefined: ignoreUndefined ?? db.db?.bsonOptions.ignoreUndefined ?? false };
  return BSON.deserialize(BSON.serialize(doc, options), EXACT);
}

/**
 * Makes a cursor convert no value, so that what is written back is what was read. As options of the query,
 * these would also apply to an error reply, whose code the driver would then fail to recognise.
 */
export function readingExactly<C extends mongo.AbstractCursor>(cursor: C): C {
  Object.assign((cursor as unknown as { deserializationOptions: object }).deserializationOptions, EXACT);
  return cursor;
}

/** Wraps the two ends of a session's transactions, for which the driver has no event. */
export function aroundTransactionEnd(
  session: ClientSession,
  around: (end: () => Promise<void>, isCommit: boolean) => Promise<void>,
): void {
  for (const method of ['commitTransaction', 'abortTransaction'] as const) {
    const original = session[method].bind(session);
    session[method] = (...options) => around(() => original(...options), method === 'commitTransaction');
  }
}
