// Types that read a document's type, shared by the typed paths of the helpers.
import type { Document, mongo, Types } from 'mongoose';

/** A hydrated document of any model, whatever its types. */
export interface AnyDocument {
  isNew: boolean;
  isModified(): boolean;
}

/** What a reference can be stored as. */
export type Id = Types.ObjectId | string | number | bigint | Uint8Array | mongo.Binary;

/** A value with no paths inside it. */
export type Scalar = Id | boolean | Date | RegExp | Types.Decimal128 | ReadonlyMap<string, unknown>;

/** Whether a type says nothing, as for a model whose schema is not typed. */
export type IsLoose<T> = unknown extends T ? true : string extends keyof T ? true : false;

type Builtin = keyof Document | keyof Types.ArraySubdocument | '__v';

/** The names of a document's or an entry's own fields. */
export type FieldName<T> = {
  [K in keyof T & string]: K extends Builtin
    ? never
    : NonNullable<T[K]> extends (...args: never[]) => unknown
      ? unknown extends T[K]
        ? K
        : never
      : K;
}[keyof T & string];

/** A value, or what it holds if it is an array, at any depth. */
export type Single<V> = unknown extends V
  ? unknown
  : V extends readonly (infer Element)[]
    ? Single<Element>
    : NonNullable<V>;
