import { mongo } from 'mongoose';

const DATA_COMMANDS = [
  ...['find', 'getMore', 'aggregate', 'count', 'distinct'],
  ...['insert', 'update', 'delete', 'findAndModify', 'bulkWrite'],
  ...['commitTransaction', 'abortTransaction'],
];

export interface Counters {
  commands: number;
  transactions: number;
  /** Sent by the server. */
  kilobytes: number;
}

/** Counts at the server, which sees every client alike and adds nothing to their work. */
export async function countAtServer<T>(db: mongo.Db, work: () => Promise<T>): Promise<[T, Counters]> {
  const before = await read(db);
  const result = await work();
  const after = await read(db);
  return [
    result,
    {
      commands: after.commands - before.commands,
      transactions: after.transactions - before.transactions,
      // The first status reply is itself counted in the second.
      kilobytes: (after.bytesOut - before.bytesOut - before.ownBytes) / 1000,
    },
  ];
}

async function read(db: mongo.Db) {
  const status = await db.admin().command({ serverStatus: 1, wiredTiger: 0, tcmalloc: 0 });
  return {
    commands: DATA_COMMANDS.reduce((sum, name) => sum + (status.metrics.commands[name]?.total ?? 0), 0),
    transactions: status.transactions.totalStarted as number,
    bytesOut: status.network.bytesOut as number,
    ownBytes: mongo.BSON.calculateObjectSize(status),
  };
}
