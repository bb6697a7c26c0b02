import type { mongo } from 'mongoose';
import { TooLargeError } from '../core/size-limit';
import type { Doc } from '../data/values';

/** A document changed between our read and our write, as another process can make it without a transaction. */
export class Conflict extends Error {
  constructor() {
    super('Another process kept changing the document.');
  }
}

/** The server's code for a document that its collection's validator refuses. */
export const FAILED_VALIDATION = 121;
export const MAX_TIME_EXPIRED = 50;
export const WRITE_CONFLICT = 112;
const TOO_LARGE_FOR_CACHE = 388;

const driverError = (error: unknown) => (error ?? {}) as Partial<mongo.MongoServerError>;

export const hasLabel = (error: unknown, label: string): boolean =>
  driverError(error).hasErrorLabel?.(label) === true;

export const codeOf = (error: unknown): unknown => driverError(error).code;

/** The server's details on a write that it turned down, alone or in a batch. */
export function errorInfoOf(error: unknown): Doc | undefined {
  const { errInfo, writeErrors } = (error ?? {}) as Partial<mongo.MongoBulkWriteError>;
  return errInfo ?? [writeErrors].flat()[0]?.errInfo;
}

/** Any error of the driver or the server, from whichever copy of the driver. */
export const isMongoError = (error: unknown): boolean =>
  typeof driverError(error).hasErrorLabel === 'function';

/** What stopped a whole `bulkWrite`, which the driver wraps: its own error, or the server's reply. */
export function wrappedBy(error: unknown): object | undefined {
  const { name, errorResponse } = driverError(error);
  const isWrapper = name === 'MongoBulkWriteError' && failedIndexOf(error) === undefined;
  return isWrapper && !isWriteConcernError(error) ? errorResponse : undefined;
}

/** Whether the server was lost, or changed its role, with a command under way. */
export const isInterruption = (error: unknown): boolean =>
  hasLabel(error, 'RetryableWriteError') ||
  /^Mongo(Network|PoolCleared)/.test(driverError(wrappedBy(error) ?? error).name ?? '');

/** Whether a transaction that failed before its commit may well succeed if it is tried again. */
export const isTransient = (error: unknown): boolean =>
  hasLabel(error, 'TransientTransactionError') || isInterruption(error);

const undecided = new WeakSet<object>();

/** Marks the failure of a commit that may have gone through, after which nothing may be sent again. */
export function markUndecided<T>(error: T): T {
  undecided.add(error as object);
  return error;
}

export const isUndecided = (error: unknown): boolean => undecided.has(error as object);

export const isRetryable = (error: unknown): boolean => isTransient(error) && !isUndecided(error);

/** Whether the work is more than one transaction takes, by our limits or by the server's. */
export const isTooLarge = (error: unknown): boolean =>
  error instanceof TooLargeError || (codeOf(error) === TOO_LARGE_FOR_CACHE && !isUndecided(error));

/** The place, among the operations of its command, of the write that the server turned down. */
export function failedIndexOf(error: unknown): number | undefined {
  const { writeErrors, index } = (error ?? {}) as Partial<mongo.MongoBulkWriteError> & { index?: number };
  return [writeErrors].flat()[0]?.index ?? index;
}

/**
 * A read and a `findAndModify` fail as a whole, even for a bad filter or a duplicate key. These codes tell that
 * from a quota or a lost server: the named ones below, and the numbered assertions of the query language.
 */
const isAboutData = (code: number) =>
  [2, 9, 14, 27, 28, 40, 52, 56, 57, 66, FAILED_VALIDATION, 168, 171, 224, 241, 291, 10334, 11000].includes(
    code,
  ) || code > 15_000;

/** Whether the server turned down the write itself, as for a duplicate key, and not the whole command. */
export function isRejection(error: unknown): boolean {
  const { name, code } = driverError(error);
  if ((name !== 'MongoServerError' && name !== 'MongoBulkWriteError') || typeof code !== 'number')
    return false;
  if (isTransient(error) || isUndecided(error) || isTooLarge(error) || code === MAX_TIME_EXPIRED)
    return false;
  return failedIndexOf(error) !== undefined || isAboutData(code);
}

const WRITE_CONCERN_CODES: unknown[] = [64, 79, 100];

/** The write is stored, but not as widely as the caller asked. */
export const isWriteConcernError = (error: unknown): boolean => WRITE_CONCERN_CODES.includes(codeOf(error));
