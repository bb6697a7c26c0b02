import { obtain } from '../data/collections';
import { rootOf } from '../data/path';
import type { ActiveRule, Space } from '../declare/graph';
import { type Mention, mentionsOf, overlap, reachOf, withoutPositions } from './mentions';
import { ALL, type Fields, union } from './row';
import type { Delete, Update } from './write';

/** Names come from the app's updates, as the keys of a Map do, so only so many are remembered. */
const MOST_NAMES = 1000;
const watchers = new WeakMap<Space, Map<string, ActiveRule[]>>();

function watchersOf(space: Space, name: string): ActiveRule[] {
  const known = obtain(watchers, space, () => new Map());
  if (known.size > MOST_NAMES) known.clear();
  const concerns = ({ watches }: ActiveRule) =>
    watches === ALL || watches.some((w) => overlap(name, withoutPositions(w)));
  // An `_id` never changes, though an update may repeat it.
  return obtain(known, name, () => (name === '_id' ? [] : space.rules.filter(concerns)));
}

/** The rules that a change to any of `names` may concern. */
export function rulesWatching(space: Space, names: readonly string[]): ActiveRule[] {
  const rules: ActiveRule[] = [];
  for (const name of names)
    for (const rule of watchersOf(space, name)) if (!rules.includes(rule)) rules.push(rule);
  return rules;
}

export const isWatched = (space: Space, mention: Mention): boolean =>
  rulesWatching(space, reachOf(mention)).length > 0;

/** The rules that a write may concern in documents that exist already. */
export function rulesReached(write: Update | Delete): ActiveRule[] {
  const { space } = write;
  if (write.kind === 'delete') return space.rules.filter((rule) => rule.deletes);
  const mentions = mentionsOf(write);
  if (mentions) {
    const names: string[] = [];
    for (const mention of mentions) if (mention.operator !== '$setOnInsert') names.push(...reachOf(mention));
    return rulesWatching(space, names);
  }
  return space.rules.filter(({ watches }) => watches === ALL || watches.some((name) => name !== '_id'));
}

/** What to read of the documents that a write reaches: all it can change, and all that its rules look at. */
export function fieldsReached(write: Update | Delete): Fields {
  const changed = write.kind === 'delete' ? [] : (mentionsOf(write)?.map(({ path }) => rootOf(path)) ?? ALL);
  return union(write.space.basics, changed, ...rulesReached(write).map((rule) => rule.fields));
}
