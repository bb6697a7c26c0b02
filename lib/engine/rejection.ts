import type { CollectionInfo } from '../core/graph';
import { reachedFrom } from '../core/reach';
import { refusal, violation } from '../core/violations';
import { isDoc, isList } from '../data/values';
import type { AnyModel } from '../mongoose';
import { errorInfoOf, wrappedBy } from './failures';

/** The variable in which each clause of `installValidators` carries its rule. The server quotes a clause that fails. */
export const TAG = 'mongooseTies';

export type Tag = Record<'model' | 'path' | 'rule', string>;

/** The rules of our clauses, wherever they are in `value`. */
export function rulesIn(value: unknown): Tag[] {
  if (isList(value)) return value.flatMap(rulesIn);
  if (!isDoc(value)) return [];
  const tag = value[TAG];
  return isDoc(tag) && isDoc(tag.$literal) ? [tag.$literal as Tag] : rulesIn(Object.values(value));
}

/** The words of a clause's rule. The validator may be older than the schemas, which then no longer have that rule. */
function problemOf(collection: CollectionInfo, rule: string): string {
  const clauses = reachedFrom(collection).flatMap(({ rules }) =>
    rules.flatMap((one) => one.serverValidator(false)),
  );
  const [problem] = clauses.flatMap((clause) =>
    clause.rule === rule && 'problem' in clause ? clause.problem : [],
  );
  return problem ?? `breaks the \`${rule}\` of its collection's validator.`;
}

/**
 * Our usual `ValidationError` for a server error that says a clause of `installValidators` failed, and
 * otherwise nothing. The server names neither the value nor its position, so the error has none.
 */
export function explainRejection(collection: CollectionInfo, error: unknown): Error | undefined {
  const info = errorInfoOf(error);
  const violations = rulesIn(info?.details).map(({ model: name, path, rule }) => {
    // It may be an effect that failed, on another collection.
    const model = (collection.connection.models[name] as AnyModel | undefined) ?? collection.model;
    const site = { at: [path], value: undefined };
    const problem = problemOf(collection, rule);
    return violation(rule, { model }, { _id: info?.failingDocumentId }, site, problem);
  });
  const explained = refusal(violations);
  return (
    explained &&
    Object.defineProperty(explained, 'cause', { value: error, configurable: true, writable: true })
  );
}

/** The error of a command as one call would get it, though the engine sent that command as a `bulkWrite`. */
export function unwrapped({ base }: AnyModel, error: unknown): unknown {
  const inner = wrappedBy(error);
  if (!inner) return error;
  return 'stack' in inner ? inner : new base.mongo.MongoServerError(inner);
}
