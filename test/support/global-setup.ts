import { startMongod } from '../../scripts/mongod';

/** Starts the two servers that all test files share. Workers inherit their addresses through the environment. */
export default async function globalSetup() {
  const [replicaSet, standalone] = await Promise.all([
    startMongod({ testCommands: true }),
    startMongod({ testCommands: true, standalone: true }),
  ]);
  process.env.TIES_TEST_REPLICA_SET = replicaSet.uri;
  process.env.TIES_TEST_STANDALONE = standalone.uri;
  globalThis.testServers = [replicaSet, standalone];
}
