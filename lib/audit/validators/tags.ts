import { type Doc, elementsOf, isDoc, isList } from '../../data/values';
import { literal } from '../server/expressions';
import type { DeclaredRule } from './clauses';

const TAG = 'mongooseTies';

/**
 * One clause of a validator, which carries its rule in a variable that nothing reads. The server quotes a
 * failed clause in its error, and returns the validator as it was given, so ours are known in both.
 */
export function tagged(
  { model, path, rule }: DeclaredRule,
  isBroken: unknown,
  exempt: readonly unknown[],
): Doc {
  const holds = { $not: [isBroken] };
  const passes = exempt.length > 0 ? { $or: [holds, { $in: ['$_id', literal(exempt)] }] } : holds;
  return { $expr: { $let: { vars: { [TAG]: literal({ model, path, rule }) }, in: passes } } };
}

/** The rules of our clauses, wherever they are in `value`. */
export function rulesIn(value: unknown): DeclaredRule[] {
  if (isList(value)) return value.flatMap(rulesIn);
  if (!isDoc(value)) return [];
  const tag = value[TAG];
  return isDoc(tag) && isDoc(tag.$literal)
    ? [tag.$literal as Doc & DeclaredRule]
    : rulesIn(Object.values(value));
}

/** A validator without our clauses. */
export function withoutOurs(validator: Doc): Doc {
  const { $and, ...rest } = validator;
  const own = elementsOf($and).filter((clause) => !(isDoc(clause) && rulesIn(clause.$expr).length > 0));
  if (own.length === elementsOf($and).length) return validator;
  if (own.length === 1 && Object.keys(rest).length === 0) return own[0] as Doc;
  return own.length > 0 ? { ...rest, $and: own } : rest;
}

/** The user's validator, followed by our clauses. */
export function withOurs(own: Doc, clauses: readonly Doc[]): Doc {
  if (clauses.length === 0) return own;
  return { $and: [...(Object.keys(own).length > 0 ? [own] : []), ...clauses] };
}
