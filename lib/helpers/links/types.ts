import type { mongo, Types } from 'mongoose';
import type { TieValue } from '../../options';
import type { SessionOptions } from '../context';
import type { AnyDocument, FieldName, Id, IsLoose, Scalar } from '../types';

/** The options of {@link links}. */
export interface LinksOptions<Member = unknown> extends SessionOptions {
  /** A date field of the entry. Removing sets it and keeps the entry, and adding again clears it. */
  softRemove?: IsLoose<Member> extends true ? string : DateField<Member>;
}

/** The options of {@link Links.assign}. */
export interface AssignOptions extends SessionOptions {
  /** Lets a row with a true `_destroy` remove its entry or document. Otherwise `_destroy` is ignored. */
  allowDestroy?: boolean;
  /** Skips the rows for which it is true, such as blank ones. It is not asked about a row that is destroyed. */
  rejectIf?: (row: Record<string, unknown>) => boolean;
  /** The most rows to accept. The default is 1,000. */
  limit?: number;
}

/** One list of one document. Each edit is atomic, and refreshes the list and the version in the document. */
export interface Links<Member = unknown> {
  /** Adds a member. False if the list is unique and has it already. */
  add(target: Target<Member>, attributes?: Attributes<Member>, options?: SessionOptions): Promise<boolean>;
  /** Adds a member without attributes. False if the list is unique and has it already. */
  add(target: Target<Member>, options: SessionOptions): Promise<boolean>;
  /** Sets attributes of a target's entry. Refuses a target that is not a member. */
  update(target: Target<Member>, attributes: Attributes<Member>, options?: SessionOptions): Promise<void>;
  /** Removes every member that stands for the target. False if there was none. */
  remove(target: Target<Member>, options?: SessionOptions): Promise<boolean>;
  /** Removes the first member that stands for the target. False if there was none. */
  removeOne(target: Target<Member>, options?: SessionOptions): Promise<boolean>;
  /** Makes the list these targets, in this order. Those who stay keep their attributes. */
  set(targets: readonly Target<Member>[], options?: SessionOptions): Promise<void>;
  /** Changes a member's value in place. The `oneOf` paths that use it follow. */
  rename(from: Target<Member>, to: Target<Member>, options?: SessionOptions): Promise<void>;
  /** Whether the loaded list has the target. It sends no query. */
  has(target: Target<Member>): boolean;
  /** The target's entry, or value, in the loaded list. It sends no query. */
  get(target: Target<Member>): Member | undefined;
  /** Applies nested form data: a row with an `_id` edits, one without adds, and `_destroy` removes. */
  assign(rows: readonly object[] | Readonly<Record<string, object>>, options?: AssignOptions): Promise<void>;
}

type IsEntry<Member> = [Extract<Member, Scalar>] extends [never] ? true : false;

type DateField<Entry> = {
  [K in FieldName<Entry>]: NonNullable<Entry[K]> extends Date ? K : never;
}[FieldName<Entry>];

/** What may be given for a field: an id may be a document or a string, and the parts of an entry are optional. */
type Input<V> = V extends Types.ObjectId | mongo.Binary | Uint8Array
  ? V | string | AnyDocument
  : V extends Scalar | null | undefined
    ? V
    : V extends readonly (infer Element)[]
      ? readonly Input<Element>[]
      : IsLoose<V> extends true
        ? V
        : V | Fields<V>;

type Fields<Entry> = { [K in FieldName<Entry>]?: Input<Entry[K]> };

type Attributes<Member> =
  IsLoose<Member> extends true
    ? Record<string, unknown>
    : IsEntry<Member> extends true
      ? Fields<Member>
      : never;

type Target<Member> =
  IsLoose<Member> extends true
    ? TieValue
    : AnyDocument | (IsEntry<Member> extends true ? Id | Date | Fields<Member> : Input<Member>);

type Shallower = [never, 0, 1, 2, 3];

/** The paths of the lists of `T`, and of the fields by which their entries can be known. */
export type ListPath<T, Depth extends number = 4> =
  IsLoose<T> extends true
    ? string
    : [Depth] extends [never]
      ? never
      : { [K in FieldName<T>]: PathsOf<K, NonNullable<T[K]>, Depth> }[FieldName<T>];

type PathsOf<K extends string, V, Depth extends number> = [V] extends [readonly (infer Member)[]]
  ? K | (IsEntry<Member> extends true ? `${K}.${KeyField<Member>}` : never)
  : [Extract<V, Scalar>] extends [never]
    ? `${K}.${ListPath<V, Shallower[Depth]>}`
    : never;

type KeyField<Entry> = {
  [K in FieldName<Entry>]: [Extract<Entry[K], Id | Date>] extends [never] ? never : K;
}[FieldName<Entry>];

/** The type of the members of the list at `P`. */
export type MemberAt<T, P extends string> =
  IsLoose<T> extends true
    ? unknown
    : T extends readonly (infer Member)[]
      ? Member
      : P extends `${infer Head extends keyof T & string}.${infer Rest}`
        ? MemberAt<NonNullable<T[Head]>, Rest>
        : P extends keyof T
          ? MemberAt<NonNullable<T[P]>, ''>
          : unknown;
