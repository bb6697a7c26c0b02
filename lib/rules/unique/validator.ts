import { isNull, ITEM, where } from '../../core/audit/expressions';
import { type Clause, FOLDED, listClause, type ListRule, mayShrink } from '../../core/audit/validator';
import type { CollectionInfo } from '../../core/graph';
import type { List } from '../../schema/list';

export function uniqueClauses(collection: CollectionInfo, list: List, isCollated: boolean): Clause[] {
  const clause = listClause(collection, list, uniqueRule(collection, list), isCollated);
  return list.tie.ignoreCase ? [clause, { field: list.field, rule: 'ignoreCase', reason: FOLDED }] : [clause];
}

function uniqueRule(collection: CollectionInfo, { field, keys }: List): ListRule {
  const parts = keys.map((key) => [ITEM, ...key].join('.'));
  return {
    rule: 'unique',
    problem: 'would have a repeat. List each only once.',
    reads: keys.map((key) => [field.name, ...key].join('.')),
    mayBeAdjusted: mayShrink(collection, field),
    comparesMembers: true,
    isBrokenBy(members) {
      const keyed = where(members, { $not: [{ $or: parts.map(isNull) }] });
      const all = { $map: { input: keyed, as: 'item', in: parts } };
      const hasRepeat = { $lt: [{ $size: { $setUnion: ['$$all'] } }, { $size: '$$all' }] };
      return { $let: { vars: { all }, in: hasRepeat } };
    },
  };
}
