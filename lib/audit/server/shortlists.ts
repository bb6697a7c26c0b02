import type { Doc } from '../../data/values';
import type { Derived, Feed, Reference, Space } from '../../declare/graph';
import { elements, isNull, orNull } from './expressions';
import { countedLinks, keysInUse, kindOf, labelled } from './links';

/** A pipeline, and the collection that it starts from. */
export interface Query {
  readonly from: Space;
  readonly pipeline: Doc[];
}

const SIZE = { $bsonSize: '$$ROOT' };
const BYTES_PER_MEMBER = 20;

/** `{ _id, size }` for each document that matches. */
export const matching = (from: Space, filter: Doc): Query => ({
  from,
  pipeline: [{ $match: filter }, { $project: { size: SIZE } }],
});

/** `{ _id }` for each key that a reference uses and no target has. */
export function danglingKeys(reference: Reference, limit: number): Query {
  const { holder, target, key } = reference;
  const targets = [{ $match: kindOf(key) }, { $project: { _id: orNull(`$${key.name}`), exists: 'yes' } }];
  return {
    from: holder,
    pipeline: [
      ...keysInUse(reference),
      { $unionWith: { coll: target.name, pipeline: targets } },
      { $group: { _id: '$_id', exists: { $max: '$exists' } } },
      { $match: { exists: null } },
      { $limit: limit },
    ],
  };
}

/**
 * `{ _id, size }` for each target whose inverse or counter differs from what its holders say. Holders and
 * targets are each read once and meet in a group, so it needs no index. Undefined if they share no one key.
 */
export function staleTargets(derived: Derived): Query | undefined {
  const { kind, field, feeds } = derived;
  const [first, ...others] = feeds;
  const keyOf = ({ reference }: Feed) => JSON.stringify(reference.key.steps);
  if (!first || others.some((feed) => keyOf(feed) !== keyOf(first))) return undefined;
  const { holder, target, key } = first.reference;

  const targets = [
    { $match: kindOf(key) },
    {
      $project: {
        _id: 0,
        key: { $ifNull: [`$${key.name}`, { keyless: '$_id' }] },
        target: { id: '$_id', stored: `$${field.name}`, size: SIZE },
      },
    },
  ];
  const side = kind === 'counter' ? counting(feeds) : listing(field.isList);
  return {
    from: holder,
    pipeline: [
      ...side.links(first),
      ...others.map((f) => ({ $unionWith: { coll: f.reference.holder.name, pipeline: side.links(f) } })),
      ...side.distinct,
      { $unionWith: { coll: target.name, pipeline: targets } },
      { $group: { _id: '$key', target: { $push: '$target' }, due: side.gather } },
      { $unwind: '$target' },
      { $match: { $expr: { $not: [side.agrees('$target.stored', '$due')] } } },
      { $project: { _id: '$target.id', size: { $add: ['$target.size', side.growth] } } },
      // Neighbours in the index are then read and written together.
      { $sort: { _id: 1 } },
    ],
  };
}

function counting(feeds: readonly Feed[]) {
  const mayRepeat = feeds.length > 1 || feeds.some(({ reference }) => reference.path.depth > 0);
  const once = [
    { $group: { _id: { key: '$key', from: '$from', holder: '$holder' } } },
    { $replaceWith: '$_id' },
  ];
  return {
    links: (feed: Feed) => [...countedLinks(feed), labelled(feed)],
    distinct: mayRepeat ? once : [],
    gather: { $sum: { $cond: ['$target', 0, 1] } },
    agrees: (stored: string, due: string) => ({ $eq: [stored, due] }),
    growth: 0,
  };
}

function listing(isList: boolean) {
  const sameMembers = (stored: string, due: string) => ({
    $and: [
      { $or: [{ $isArray: [stored] }, isNull(stored)] },
      { $eq: [{ $size: elements(stored) }, { $size: due }] },
      { $setEquals: [elements(stored), due] },
    ],
  });
  const namesOne = (stored: string, due: string) => ({
    $cond: [isNull(stored), { $eq: [due, []] }, { $in: [stored, due] }],
  });
  return {
    links: (feed: Feed) => [
      ...countedLinks(feed),
      feed.value.name === '_id' ? { $project: { key: 1, value: '$holder' } } : { $unwind: '$value' },
    ],
    distinct: [],
    gather: { $addToSet: '$value' },
    agrees: isList ? sameMembers : namesOne,
    growth: { $multiply: [{ $size: '$due' }, BYTES_PER_MEMBER] },
  };
}
