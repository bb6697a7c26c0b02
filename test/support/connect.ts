import { randomUUID } from 'node:crypto';
import { type Connection, type ConnectOptions, mongo, Mongoose } from 'mongoose';
import { ties } from 'mongoose-ties';
import { defer } from './cleanup';
import { type Command, recordCommands } from './commands';
import { type FailMode, setFailPoint } from './fail-point';
import { type ServerKind, uriOf } from './servers';

export interface TestOptions {
  /** The plugin's options, or false for plain Mongoose. */
  plugin?: Parameters<typeof ties>[1] | false;
  /** Pass another handle's `raw.databaseName` as `dbName` to share its database, as a second process would. */
  connection?: ConnectOptions;
}

export interface TestDatabase {
  /** An instance of its own, so that models, plugins and settings do not leak between tests. */
  mongoose: Mongoose;
  /** That instance's default connection. */
  connection: Connection;
  /** The same database through a separate driver client, which no rule, recorder or fail point sees. */
  raw: mongo.Db;
  /** What a collection holds, read through `raw` in `_id` order. Takes a model or a collection name. */
  stored: (source: string | { collection: { name: string } }) => Promise<mongo.Document[]>;
  /** The commands that `connection` sends while `action` runs. */
  record: (action: () => unknown) => Promise<Command[]>;
  /**
   * Makes the server fail this connection's commands, once by default, until the test ends or the returned
   * function is called. One at a time: `await failCommand({ failCommands: ['update'], errorCode: 112 })`.
   */
  failCommand: (data: mongo.Document, mode?: FailMode) => Promise<() => Promise<unknown>>;
}

/**
 * Connects to a new database, with the plugin applied to every schema. It is closed and dropped after the
 * test, or after the file when opened in `beforeAll`. Hooks that use it last belong inside a `describe`.
 */
export async function connect(
  kind: ServerKind = 'replica set',
  options: TestOptions = {},
): Promise<TestDatabase> {
  const name = `test-${randomUUID()}`;
  const settings = { dbName: name, appName: name, monitorCommands: true, ...options.connection };

  // Mongoose's own copy of the driver, so that ids from both sides are of one class.
  const client = new mongo.MongoClient(uriOf(kind));
  const raw = client.db(settings.dbName);
  defer(() => client.close());
  if (settings.dbName === name) defer(() => raw.dropDatabase());

  const mongoose = new Mongoose();
  if (options.plugin !== false) mongoose.plugin(ties, options.plugin);
  defer(() => mongoose.disconnect());
  const { connection } = await mongoose.connect(uriOf(kind), settings);

  return {
    mongoose,
    connection,
    raw,
    stored: (source) =>
      raw
        .collection(typeof source === 'string' ? source : source.collection.name)
        .find({}, { sort: { _id: 1 } })
        .toArray(),
    record: (action) => recordCommands(connection, action),
    failCommand: (data, mode = { times: 1 }) =>
      setFailPoint(client, { ...data, appName: settings.appName }, mode),
  };
}
