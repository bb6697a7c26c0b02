export { type Blocker, DeclarationError, RestrictError, TiesError, type TiesErrorCode } from './errors';
export { withoutTies } from './intercept/without-ties';
export type { LinkEvent, TieOptions, TiesOptions } from './options';
export { ready, ties } from './plugin';
