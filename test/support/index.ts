export type { Command } from './commands';
export { connect, type TestDatabase, type TestOptions } from './connect';
export { type ServerKind, servers, uriOf } from './servers';
