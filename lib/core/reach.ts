import { distinct, obtain } from '../data/collections';
import { ALL, type Fields, union } from '../data/fields';
import { overlap, rootOf, withoutPositions } from '../data/path';
import type { ActiveRule, CollectionInfo } from './graph';
import { fieldsReadBy } from './previews';
import { namesIn, reachOf, type UpdatedPath, updatedPathsOf } from './updated-paths';
import type { Delete, Update } from './write';

/** Names come from the app's updates, as the keys of a Map do, so only so many are remembered. */
const MOST_NAMES = 1000;
const watchers = new WeakMap<CollectionInfo, Map<string, ActiveRule[]>>();

function watchersOf(collection: CollectionInfo, name: string): ActiveRule[] {
  const known = obtain(watchers, collection, () => new Map());
  if (known.size > MOST_NAMES) known.clear();
  const concerns = ({ watches }: ActiveRule) =>
    watches === ALL || watches.some((w) => overlap(name, withoutPositions(w)));
  // An `_id` never changes, though an update may repeat it.
  return obtain(known, name, () => (name === '_id' ? [] : collection.rules.filter(concerns)));
}

/** The rules that a change to any of `names` may concern. */
export function rulesWatching(collection: CollectionInfo, names: readonly string[]): ActiveRule[] {
  const rules: ActiveRule[] = [];
  for (const name of names)
    for (const rule of watchersOf(collection, name)) if (!rules.includes(rule)) rules.push(rule);
  return rules;
}

export const isWatched = (collection: CollectionInfo, updatedPath: UpdatedPath): boolean =>
  rulesWatching(collection, reachOf(updatedPath)).length > 0;

/** The rules that a write may concern in documents that exist already. */
export function rulesReached(write: Update | Delete): ActiveRule[] {
  const { collection } = write;
  if (write.kind === 'delete') return collection.rules.filter((rule) => rule.deletes);
  const updatedPaths = updatedPathsOf(write);
  if (updatedPaths) {
    const names: string[] = [];
    for (const updatedPath of updatedPaths)
      if (updatedPath.operator !== '$setOnInsert') names.push(...reachOf(updatedPath));
    return rulesWatching(collection, names);
  }
  return collection.rules.filter(({ watches }) => watches === ALL || watches.some((name) => name !== '_id'));
}

/** What to read of the documents that a write reaches: all it can change, and all that it or its rules look at. */
export function fieldsReached(write: Update | Delete): Fields {
  const changed =
    write.kind === 'delete' ? [] : (updatedPathsOf(write)?.map(({ path }) => rootOf(path)) ?? ALL);
  const read = write.kind === 'delete' ? [] : fieldsReadBy(write);
  return union(write.collection.basics, changed, read, ...rulesReached(write).map((rule) => rule.fields));
}

/** The top-level fields that a write's filter names. */
export const fieldsFiltered = ({ filter }: Update | Delete): string[] => namesIn(filter).map(rootOf);

/** The top-level fields that the rules of a write go by, for those that name any. */
export const watchedFields = (write: Update): string[] =>
  distinct(rulesReached(write).flatMap(({ fields }) => (fields === ALL ? [] : fields)));

/** The collection, and all that the effects of a write to it could reach. */
export function reachedFrom(start: CollectionInfo): CollectionInfo[] {
  const reached = new Set([start]);
  for (const { references, referrers } of reached) {
    for (const { holder, target } of [...references, ...referrers]) reached.add(holder).add(target);
  }
  return [...reached];
}
