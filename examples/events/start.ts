import { randomBytes } from 'node:crypto';
import mongoose from 'mongoose';
import { ready } from 'mongoose-ties';
import { startMongod } from '../../scripts/mongod';
import { tellStory } from './story';

/** Runs in a new database and drops it afterwards, whichever database `uri` names. */
async function runOn(uri: string): Promise<void> {
  const dbName = `ties-demo-${randomBytes(6).toString('hex')}`;
  const { connection } = await mongoose.connect(uri, { dbName });
  try {
    await ready(connection);
    console.log(`mongoose-ties, with the models of examples/events/models.ts, in the database ${dbName}`);
    await tellStory();
  } finally {
    await connection.dropDatabase().finally(() => mongoose.disconnect());
  }
}

async function main(): Promise<void> {
  if (process.env.MONGODB_URI) return runOn(process.env.MONGODB_URI);
  const server = await startMongod();
  await runOn(server.uri).finally(server.stop);
}

main().catch((error: unknown) => {
  console.error(error instanceof Error ? error.message : error);
  // Models that never got a connection would keep the process waiting for one.
  process.exit(1);
});
