import type { mongo } from 'mongoose';
import { type Doc, isDoc, isList, isLiteral, isScalar } from '../data/values';
import type { CollectionInfo, DerivedField } from './graph';

/** A member of a list that takes another value. */
export interface Move {
  readonly from: unknown;
  readonly to: unknown;
}

/** The members of one list of one document that are renamed, which their values alone would show as removed. */
export interface Renames {
  readonly name: string;
  readonly moves: readonly Move[];
}

/** The option by which `links` tells the rules of a rename. Two copies of the library agree on it. */
export const RENAMES: unique symbol = Symbol.for('mongoose-ties.renames');

/** The driver's options for any write. */
export type WriteOptions = Omit<mongo.FindOneAndUpdateOptions, 'timeoutMS'> & {
  ordered?: boolean;
  signal?: AbortSignal;
  timeoutMS?: number;
  [RENAMES]?: Renames;
};

interface Common {
  readonly collection: CollectionInfo;
  readonly options: WriteOptions;
  /** Told of each derived path whose edit the rules drop. */
  readonly onDropped?: ((derived: DerivedField) => void) | undefined;
}

export interface Insert extends Common {
  readonly kind: 'insert';
  readonly method: 'insertOne';
  readonly doc: Doc;
  /** Told of the document with the effects on it, at each attempt that sends it. */
  readonly onSend?: (doc: Doc) => void;
}

export interface Update extends Common {
  readonly kind: 'update';
  readonly method: 'updateOne' | 'updateMany' | 'replaceOne' | 'findOneAndUpdate' | 'findOneAndReplace';
  readonly filter: Doc;
  /** Operators, a pipeline or a replacement. */
  readonly update: Doc | Doc[];
}

export interface Delete extends Common {
  readonly kind: 'delete';
  readonly method: 'deleteOne' | 'deleteMany' | 'findOneAndDelete';
  readonly filter: Doc;
  /** For a merge: the document that inherits the links, whatever `onDelete` says. */
  readonly mergeInto?: Doc;
}

/** One operation on one collection, however the app spelled it. */
export type Write = Insert | Update | Delete;

export const isMany = ({ method }: Write): boolean => method === 'updateMany' || method === 'deleteMany';
export const isReplacement = ({ method }: Write): boolean =>
  method === 'replaceOne' || method === 'findOneAndReplace';
export const returnsDocument = ({ method }: Write): boolean => method.startsWith('findOneAnd');

export const isCollated = ({ options, collection }: Write): boolean =>
  Boolean(options.collation) || collection.collated;

/** The one document that a write can reach, if the write itself says which. */
export function idOf(write: Write): unknown {
  if (write.kind === 'insert') return write.doc._id;
  const { _id: test } = write.filter;
  const id = isDoc(test) && Object.keys(test).join() === '$eq' ? test.$eq : test;
  return isLiteral(id) && !(typeof id === 'string' && isCollated(write)) ? id : undefined;
}

/** Whether a unique index lets the write's filter match one document at most. */
export const isByUniqueKey = ({ collection, filter }: Update): boolean =>
  collection.uniqueIndexes.some((names) => names.every((name) => isScalar(filter[name])));

/** Whether the write can share one command with others like it, and still get its own result. */
export function isBatchable(write: Write): boolean {
  if (write.kind === 'insert') return true;
  const { upsert, collation, hint, sort } = write.options;
  const special = upsert || collation || hint || sort || '$text' in write.filter;
  return !special && !returnsDocument(write) && !isMany(write) && idOf(write) !== undefined;
}

/** A write narrowed by more conditions. The caller's own stay where they were, for `$` and for shard keys. */
export function narrowed<W extends Update | Delete>(write: W, ...conditions: Doc[]): W {
  if (conditions.length === 0) return write;
  const { $and } = write.filter;
  return { ...write, filter: { ...write.filter, $and: [...(isList($and) ? $and : []), ...conditions] } };
}
