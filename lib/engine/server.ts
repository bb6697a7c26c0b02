import type { mongo } from 'mongoose';
import type { CollectionInfo } from '../core/graph';
import { reachedFrom } from '../core/reach';
import { obtain } from '../data/collections';
import { TiesError, warn } from '../errors';
import { addSparePools, knownServers } from '../mongoose';
import { encryptionProblem, serverProblem } from './unsupported';

/** What has been learned of a client's deployment. */
interface Deployment {
  standalone?: boolean;
  warned?: boolean;
  /** The collections whose set-up has passed the checks that need no command. */
  readonly admitted: WeakSet<CollectionInfo>;
  /** Those that the server has said are not encrypted. */
  readonly unencrypted: WeakSet<CollectionInfo>;
}

const deployments = new WeakMap<mongo.MongoClient, Deployment>();

const deploymentOf = (client: mongo.MongoClient): Deployment =>
  obtain(deployments, client, () => ({ admitted: new WeakSet(), unencrypted: new WeakSet() }));

/** Refuses a set-up on which the rules cannot be kept, and keeps transactions from deadlocking the pool. */
export function prepareServer(collection: CollectionInfo): void {
  const client = collection.connection.getClient();
  addSparePools(client);
  const { admitted } = deploymentOf(client);
  if (admitted.has(collection)) return;

  const servers = knownServers(client);
  const problem =
    serverProblem(client.options.hosts.map(String), servers) ??
    encryptionProblem(reachedFrom(collection).find(isDeclaredEncrypted));
  if (problem) throw unsupportedError(collection, problem);
  if (servers.length > 0) admitted.add(collection);
}

/** Whether the library opens transactions for this collection. Refuses if they are required and missing. */
export async function usesTransactions(collection: CollectionInfo): Promise<boolean> {
  const { connection, settings, model } = collection;
  const client = connection.getClient();
  const deployment = deploymentOf(client);
  prepareServer(collection);
  if (!deployment.unencrypted.has(collection)) {
    if (autoEncryptionOf(client)) await refuseStoredEncryption(collection);
    deployment.unencrypted.add(collection);
  }
  if (settings.transactions === 'off') return false;
  deployment.standalone ??= await isStandalone(client);
  if (!deployment.standalone) return true;

  if (settings.transactions === 'required') {
    throw new TiesError(
      'no-transactions',
      `Cannot write ${model.modelName}: the plugin has transactions: 'required', and the server is a standalone ` +
        "one, which has no transactions. Run it as a replica set (one member will do), or use 'auto', " +
        'whose writes are not atomic there.',
    );
  }
  if (!deployment.warned) {
    deployment.warned = true;
    warn(
      'This MongoDB server is a standalone one, with no transactions. A crash, or a race between processes, can ' +
        'leave a wrong inverse, counter or copy, or a dangling reference, which `verify` finds. Run a replica set ' +
        "(one member will do), or accept this with the plugin option transactions: 'off'.",
    );
  }
  return false;
}

/** The read concern of our transactions. Across shards, only `snapshot` reads them all at one moment. */
export function readConcernOf(client: mongo.MongoClient): { level: 'local' | 'snapshot' } {
  const servers = knownServers(client);
  // While no server is known it could be any kind, and a replica set takes `snapshot` too.
  const isReplicaSet = servers.some(({ type }) => type.startsWith('RS'));
  return { level: isReplicaSet ? 'local' : 'snapshot' };
}

/** MongoDB 5.0, the first whose `$lookup` takes both a `localField` and a pipeline. */
const JOINS_WIRE_VERSION = 13;

/** Whether one query may read several collections, which neither shards in a transaction nor encryption allow. */
export function allowsJoins({ connection }: CollectionInfo): boolean {
  const client = connection.getClient();
  const canJoin = knownServers(client).some(
    ({ type, maxWireVersion }) =>
      (type === 'Standalone' || type === 'RSPrimary') && maxWireVersion >= JOINS_WIRE_VERSION,
  );
  return canJoin && !autoEncryptionOf(client);
}

async function isStandalone(client: mongo.MongoClient): Promise<boolean> {
  const servers = knownServers(client);
  if (servers.length > 0) return servers.some(({ type }) => type === 'Standalone');
  const hello = await client.db('admin').command({ hello: 1 });
  return hello.setName === undefined && hello.msg !== 'isdbgrid';
}

/** The driver's types say that every client has it. */
const autoEncryptionOf = ({ options }: mongo.MongoClient) =>
  (options as Partial<mongo.MongoOptions>).autoEncryption;

function isDeclaredEncrypted({ connection, name, models }: CollectionInfo): boolean {
  const { encryptedFieldsMap = {} } = autoEncryptionOf(connection.getClient()) ?? {};
  return (
    `${connection.name}.${name}` in encryptedFieldsMap ||
    models.some(({ schema }) => schema.get('encryptionType') === 'queryableEncryption')
  );
}

/** A client that encrypts also obeys the `encryptedFields` that a collection was created with. */
async function refuseStoredEncryption(collection: CollectionInfo): Promise<void> {
  const filter = { 'options.encryptedFields': { $exists: true } };
  const listed = await collection.connection.db?.listCollections(filter, { nameOnly: false }).toArray();
  const encrypted = reachedFrom(collection).find(({ name }) => listed?.some((entry) => entry.name === name));
  const problem = encryptionProblem(encrypted);
  if (problem) throw unsupportedError(collection, problem);
}

const unsupportedError = ({ model }: CollectionInfo, problem: string) =>
  new TiesError('unsupported', `Cannot keep the ties of ${model.modelName}: ${problem}`);
