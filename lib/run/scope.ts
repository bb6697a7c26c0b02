import type { ClientSession, mongo } from 'mongoose';
import type { Space } from '../declare/graph';
import { TiesError } from '../errors';
import type { WriteOptions } from '../plan/write';
import type { Notice } from '../rules/rule';
import type { Turnstile } from './gate';

/** One call of the app's: where it goes, under what session, and the after hooks it has earned so far. */
export interface Scope {
  readonly space: Space;
  readonly options: WriteOptions;
  readonly committed: Notice[];
}

export const scopeOf = ({ space, options }: Pick<Scope, 'space' | 'options'>): Scope => ({
  space,
  options,
  committed: [],
});

/** The session, if the caller has a transaction open on it. */
export const transactionOf = ({ options: { session } }: Pick<Scope, 'options'>): ClientSession | undefined =>
  session?.inTransaction() ? session : undefined;

export const turnstileOf = (scope: Pick<Scope, 'space' | 'options'>): Turnstile =>
  transactionOf(scope) ?? scope.space.connection.name;

/** The caller's write concern. The library has to hear back, so it is at least `w: 1`. */
export function writeConcernOf({ options, space }: Scope): mongo.WriteConcern | undefined {
  const { WriteConcern } = space.model.base.mongo;
  const concern =
    WriteConcern.fromOptions({ writeConcern: options.writeConcern }) ?? space.connection.db?.writeConcern;
  return concern?.w === 0 ? new WriteConcern(1) : concern;
}

export function timeoutError({ space }: Pick<Scope, 'space'>, reason: string, cause?: unknown): TiesError {
  const { model, settings } = space;
  const message = `A write to ${model.modelName} gave up after ${settings.timeoutMS} ms (timeoutMS): ${reason}`;
  return new TiesError('timeout', message, cause === undefined ? undefined : { cause });
}
