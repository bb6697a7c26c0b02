import { valuesAt } from '../../core/audit/expressions';
import {
  ADJUSTED,
  type Clause,
  COLLATED,
  FOLDED,
  mayBePulled,
  mayBeRewritten,
  mayGrow,
} from '../../core/audit/validator';
import type { CollectionInfo, OneOfConstraint } from '../../core/graph';

export function oneOfClause(
  collection: CollectionInfo,
  { field, source }: OneOfConstraint,
  isCollated: boolean,
): Clause {
  const declared = { field, rule: 'oneOf' };
  const readsRewritten = [field, source].some(({ name }) => mayBeRewritten(collection, name));
  if (readsRewritten || mayBePulled(collection, field) || mayGrow(collection, source.list))
    return { ...declared, reason: ADJUSTED };
  if (source.list.tie?.ignoreCase) return { ...declared, reason: FOLDED };
  if (isCollated) return { ...declared, reason: COLLATED };
  const isListed = { $setIsSubset: [valuesAt(field.values), valuesAt(source.values)] };
  const problem = 'would have a value that its `oneOf` list lacks. Add it there, or change it first.';
  return { ...declared, problem, isBroken: { $not: [isListed] } };
}
