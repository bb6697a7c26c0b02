import type { Mongod } from '../../scripts/mongod';

declare global {
  var testServers: Mongod[];
}

export default async function globalTeardown() {
  await Promise.all(globalThis.testServers.map((server) => server.stop()));
}
