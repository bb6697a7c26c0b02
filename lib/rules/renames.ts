// A link that is pointed at a new key is the same member of its list, so the `oneOf` values that name it go along.
import type { Choice, Reference } from '../declare/graph';
import type { Draft } from '../plan/draft';
import type { Row } from '../plan/row';
import { vacate } from './vacate';

/** The `oneOf` paths that draw on a list of references, directly or through another such path. */
export function followersOf({ holder, field, target, key }: Reference): Choice[] {
  // A reference to the same key is moved by its own rule, with its own followers.
  const movesItself = (choice: Choice) =>
    holder.references.some((r) => r.field === choice.field && r.target === target && r.key.name === key.name);
  const followers = new Set<Choice>();
  const sources = new Set([field.name]);
  for (const name of sources) {
    for (const choice of holder.choices.filter((one) => one.source.name === name && !movesItself(one))) {
      followers.add(choice);
      sources.add(choice.field.name);
    }
  }
  return [...followers];
}

export function followRenames(
  draft: Draft,
  rows: readonly Row[],
  followers: readonly Choice[],
  moves: readonly { from: unknown; to: unknown }[],
): void {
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

export const rootsOf = (followers: readonly Choice[]): string[] =>
  followers.flatMap(({ field }) => field.values.roots);
