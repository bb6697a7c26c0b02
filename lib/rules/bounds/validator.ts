import { within } from '../../core/audit/expressions';
import { type ListRule, mayGrow, mayShrink } from '../../core/audit/validator';
import type { CollectionInfo } from '../../core/graph';
import type { Field } from '../../schema/fields';
import type { List } from '../../schema/list';

export function boundRule(
  collection: CollectionInfo,
  { field, tie }: List,
  rule: 'min' | 'max',
  limit: number | Field,
): ListRule {
  const beyond = rule === 'max' ? '$gt' : '$lt';
  return {
    rule,
    problem:
      rule === 'max'
        ? 'would have more than its `max`. Remove some first.'
        : 'would have fewer than its `min`. Add more first.',
    reads: typeof limit === 'number' ? [] : [limit.name],
    mayBeAdjusted:
      rule === 'max' ? mayShrink(collection, field) : mayGrow(collection, field) || tie.onEmpty !== undefined,
    isBrokenBy(members, scopes) {
      const bound = typeof limit === 'number' ? limit : within(scopes, limit.path);
      return { $and: [{ $isNumber: bound }, { [beyond]: [{ $size: members }, bound] }] };
    },
  };
}
