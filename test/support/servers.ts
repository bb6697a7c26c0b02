/** For `describe.each(servers)('on a %s', (kind) => ...)`. */
export const servers = ['replica set', 'standalone'] as const;

export type ServerKind = (typeof servers)[number];

/** The address of a shared server, with no database in it. */
export function uriOf(kind: ServerKind): string {
  const uri = {
    'replica set': process.env.TIES_TEST_REPLICA_SET,
    standalone: process.env.TIES_TEST_STANDALONE,
  }[kind];
  if (!uri) throw new Error(`No "${kind}" server is running. The kinds are: ${servers.join(', ')}.`);
  return uri;
}
