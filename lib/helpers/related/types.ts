import type { HydratedDocument, Query, Types } from 'mongoose';
import type { AnyDocument, FieldName, Id, IsLoose, Scalar, Single } from '../types';

/** What a field leads to: the documents or entries that its type names, or `unknown` for a bare id. */
type Beyond<V> = unknown extends V
  ? unknown
  : [Exclude<V, Scalar>] extends [never]
    ? [Extract<V, Id>] extends [never]
      ? never
      : unknown
    : Exclude<V, Scalar>;

type Step<T, K> = K extends keyof T ? Beyond<Single<T[K]>> : never;

/** The fields of `T` that a path may go on with. An embedded entry is no place to stop, hence its dot. */
type Onward<T> = {
  [K in FieldName<T>]: [Step<T, K>] extends [never]
    ? never
    : Step<T, K> extends Pick<Types.Subdocument, 'ownerDocument' | '$isSingleNested'>
      ? `${K}.${FieldName<Step<T, K>>}`
      : K;
}[FieldName<T>];

/**
 * `P` if it is a path that {@link related} can follow from `T`, and otherwise the nearest ones that are. Only
 * the fields along `P` are looked at, so models that refer to each other do not make it endless.
 */
export type RelatedPath<T, P extends string> =
  IsLoose<T> extends true
    ? string
    : P extends `${infer Head extends FieldName<T>}.${infer Rest}`
      ? [Step<T, Head>] extends [never]
        ? Onward<T>
        : `${Head}.${RelatedPath<Step<T, Head>, Rest>}`
      : Onward<T>;

/** The type at the end of a path, or `unknown` where only an id is declared. */
export type TargetAt<T, P extends string> =
  IsLoose<T> extends true
    ? unknown
    : P extends `${infer Head}.${infer Rest}`
      ? TargetAt<Step<T, Head>, Rest>
      : Step<T, P>;

type Raw<T> = unknown extends T ? Record<string, unknown> : T;
type Hydrated<T> = T extends AnyDocument ? T : HydratedDocument<Raw<T>>;
type Lean<T> = T extends AnyDocument ? Pick<T, (FieldName<T> | '_id') & keyof T> : Raw<T>;

/** What {@link related} returns: a Mongoose query for documents of type `T`. */
export type RelatedQuery<T> = Query<Hydrated<T>[], Hydrated<T>, object, Lean<T>>;
