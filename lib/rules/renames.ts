// A link that is pointed at a new key is the same member of its list, so the `oneOf` values that name it go along.
import { rootOf, type Path } from '../data/path';
import type { Choice, Reference, Space } from '../declare/graph';
import type { Draft } from '../plan/draft';
import type { Row } from '../plan/row';
import { counted, namesOf } from './feeds';
import { vacate } from './vacate';

interface Move {
  readonly from: unknown;
  readonly to: unknown;
}

/** The `oneOf` paths that draw on a list, directly or through another such path. */
function drawingOn(space: Space, list: string, movesItself: (choice: Choice) => boolean): Choice[] {
  const followers = new Set<Choice>();
  const sources = new Set([list]);
  for (const name of sources) {
    for (const choice of space.choices.filter((one) => one.source.name === name && !movesItself(one))) {
      followers.add(choice);
      sources.add(choice.field.name);
    }
  }
  return [...followers];
}

/** A reference to the same key is moved by its own rule, with its own followers. */
const refersTo =
  (target: Space, key: Path) =>
  ({ field }: Choice): boolean =>
    target.referrers.some((other) => other.field === field && other.key.name === key.name);

/** The `oneOf` paths that draw on a list of references. */
export const followersOf = ({ holder, field, target, key }: Reference): Choice[] =>
  drawingOn(holder, field.name, refersTo(target, key));

/** The inverses of `carrier` that list its holder's `listed` path, each with the `oneOf` paths that draw on it. */
function inversesListing(carrier: Reference, listed: Path) {
  const { holder, target } = carrier;
  const onward = holder.references.find(({ path }) => path.name === listed.name);
  const movesItself = onward ? refersTo(onward.target, onward.key) : refersTo(holder, listed);
  return target.derived.flatMap(({ kind, field, feeds }) => {
    const feed = feeds.find(({ reference, value }) => reference === carrier && value.name === listed.name);
    const followers = kind === 'inverse' && feed ? drawingOn(target, field.name, movesItself) : [];
    return feed && followers.length > 0 ? { feed, followers } : [];
  });
}

export const rootsOf = (followers: readonly Choice[]): string[] =>
  followers.flatMap(({ field }) => field.values.roots);

/** What `followLinks` reads of the holders. Empty if there is nothing to follow. */
export function neededToFollow(reference: Reference): string[] {
  const inverses = reference.holder.references.flatMap((other) => inversesListing(other, reference.path));
  return [...rootsOf(followersOf(reference)), ...inverses.flatMap(({ feed }) => namesOf(feed).map(rootOf))];
}

/** Follows links that move, in their holders and in the inverses that list them as their `value`. */
export async function followLinks(
  draft: Draft,
  reference: Reference,
  holders: readonly Row[],
  moves: readonly Move[],
): Promise<void> {
  follow(draft, holders, followersOf(reference), moves);
  for (const carrier of reference.holder.references)
    await followInInverses(draft, carrier, reference.path, holders, moves);
}

/** Follows a value of some holders that moves, in the targets to which `carrier` has brought it. */
export async function followInInverses(
  draft: Draft,
  carrier: Reference,
  listed: Path,
  holders: readonly Row[],
  moves: readonly Move[],
): Promise<void> {
  for (const { feed, followers } of inversesListing(carrier, listed)) {
    const keys = holders.flatMap(({ current }) => counted(feed, current).map(({ value }) => value));
    follow(draft, await draft.load(carrier.target, carrier.key, keys, rootsOf(followers)), followers, moves);
  }
}

function follow(draft: Draft, rows: readonly Row[], followers: readonly Choice[], moves: readonly Move[]) {
  // The first draws on the list itself, and so knows which spellings name a member.
  const keyOf = followers[0]?.keyOf;
  if (!keyOf) return;
  const next = new Map(moves.map(({ from, to }) => [keyOf(from), to]));
  for (const { field } of followers) {
    for (const row of rows) {
      const sites = field.values.sites(row.current).filter(({ value }) => next.has(keyOf(value)));
      const edits = sites.map(({ at, value }) => ({ at, value: next.get(keyOf(value)) }));
      if (row.current) draft.edit(row, vacate(row.space, field, row.current, edits));
    }
  }
}
