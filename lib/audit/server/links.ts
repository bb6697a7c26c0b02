import { EACH, type Path } from '../../data/path';
import { type Doc, elementsOf } from '../../data/values';
import type { Feed, Reference } from '../../declare/graph';
import { literal, valuesAt } from './expressions';

const VALUE = '__tiesValue';

/** A filter for the documents of the discriminator, or with the `refPath`, that a path starts with. */
export function kindOf({ steps }: Path): Doc {
  const leading = steps.slice(
    0,
    steps.findIndex((step) => typeof step === 'string'),
  );
  return Object.fromEntries(
    leading.flatMap((s) => (typeof s === 'object' ? [[s.field, { $eq: s.is }]] : [])),
  );
}

/** Turns holders into one document for each link, in which the path has one value and crosses no array. */
function unwinding({ path, field }: Reference, entryWhere?: Doc): Doc[] {
  const stages: Doc[] = [];
  const names: string[] = [];
  let [depth, pending] = [0, entryWhere];
  for (const step of path.steps) {
    if (typeof step === 'string') {
      names.push(step);
    } else if (step === EACH) {
      stages.push({ $unwind: `$${names.join('.')}` });
      depth++;
    } else if (typeof step === 'object') {
      stages.push({ $match: { [[...names, step.field].join('.')]: { $eq: step.is } } });
    }
    if (pending && names.join('.') === field.entry?.name && depth === field.entry.depth) {
      stages.push({ $match: prefixed(pending, field.entry.name) });
      pending = undefined;
    }
  }
  return [...stages, { $match: { [path.name]: { $ne: null } } }];
}

function prefixed(filter: Doc, prefix: string): Doc {
  const entries = Object.entries(filter).map(([name, test]): [string, unknown] =>
    name.startsWith('$')
      ? [name, elementsOf(test).map((part) => prefixed(part as Doc, prefix))]
      : [`${prefix}.${name}`, test],
  );
  return Object.fromEntries(entries);
}

/** On the holders: `{ _id }` for each key that a reference uses. */
export const keysInUse = (reference: Reference): Doc[] => [
  ...unwinding(reference),
  { $group: { _id: `$${reference.path.name}` } },
];

/** On the holders: `{ key, holder, value }` for each link that a feed counts, or for those to `keys`. */
export function countedLinks(feed: Feed, keys?: readonly unknown[]): Doc[] {
  const { reference, where, entryWhere } = feed;
  const { path } = reference;
  const isId = feed.value.name === '_id';
  return [
    { $match: { $and: [keys ? path.filter({ $in: keys }) : {}, where?.filter ?? {}] } },
    ...(isId ? [] : [{ $set: { [VALUE]: valuesAt(feed.value) } }]),
    ...unwinding(reference, entryWhere?.filter),
    ...(keys ? [{ $match: { [path.name]: { $in: keys } } }] : []),
    { $project: { _id: 0, key: `$${path.name}`, holder: '$_id', ...(!isId && { value: `$${VALUE}` }) } },
  ];
}

/** Whether a holder that the reference's index finds is sure to have a link that counts. */
export function isToldByIndex({ reference: { path }, entryWhere }: Feed): boolean {
  const inner = path.steps.slice(path.steps.findIndex((step) => typeof step === 'string'));
  const isPlain = inner.every((s, i) => typeof s !== 'object' && !(s === EACH && inner[i + 1] === EACH));
  return isPlain && !entryWhere;
}

/**
 * On the targets: `{ key, holders }` with the ids of at most `most` holders, or else what `countedLinks` gives.
 * It asks the index and looks into no array, so a holder with 10,000 links costs no more for each than one with ten.
 */
export function indexedLinks(feed: Feed, ids: readonly unknown[], most?: number): Doc[] {
  const { holder, path, key } = feed.reference;
  const pipeline = [
    { $match: { $and: [kindOf(path), feed.where?.filter ?? {}] } },
    ...(most ? [{ $limit: most }] : []),
    { $project: feed.value.name === '_id' ? { _id: 1 } : { value: valuesAt(feed.value) } },
  ];
  return [
    { $match: { _id: { $in: ids } } },
    { $project: { key: `$${key.name}` } },
    { $lookup: { from: holder.name, localField: 'key', foreignField: path.name, pipeline, as: 'link' } },
    ...(most
      ? [{ $project: { _id: 0, key: 1, holders: '$link._id' } }]
      : [{ $unwind: '$link' }, { $project: { _id: 0, key: 1, holder: '$link._id', value: '$link.value' } }]),
  ];
}

/** Names the collection in each link, since holders of two collections may share an `_id`. */
export const labelled = ({ reference }: Feed): Doc => ({ $set: { from: literal(reference.holder.name) } });
