import { type Location, valueAt } from '../../data/path';
import { type Doc, elementsOf, mayBeReordered } from '../../data/values';
import type { Space } from '../../declare/graph';
import { statementsFor, unchanged } from '../../plan/statements';
import type { Roster } from './roster';

/** The update that turns `stored` into `wanted`, and moves the version and `updatedAt`. None if they are equal. */
export function updateFor(space: Space, stored: Doc, wanted: Doc): Record<string, Doc> | undefined {
  // Nothing here is upkeep, so an inverse is written as any list is: in one statement.
  const plainSpace = { ...space, derived: [] };
  const [statement] = statementsFor(plainSpace, stored, wanted, true);
  const update = statement?.update as Record<string, Doc> | undefined;
  if (!update) return undefined;
  const { versionKey, updatedAt } = space;
  if (versionKey) update.$inc = { [versionKey]: 1 };
  if (updatedAt) update.$set = { ...update.$set, [updatedAt.name]: updatedAt.timestamp(new Date()) };
  return update;
}

/** Conditions that hold while nothing that the edit was based on has changed. */
export function wholeGuards({ versionKey }: Space, stored: Doc, roots: readonly string[]): Doc[] {
  return unchanged(
    stored,
    versionKey && roots.some((root) => mayBeReordered(stored[root])) ? [...roots, versionKey] : roots,
  );
}

/**
 * Narrower conditions for an edit of some members, so that edits of the others do not make it start again.
 * Undefined if it needs the whole list as it was.
 */
export function memberGuards(
  roster: Roster,
  stored: Doc,
  wanted: Doc,
  at: Location,
  update: Record<string, Doc>,
) {
  const name = at.join('.');
  const [was, now] = [elementsOf(valueAt(stored, at)), elementsOf(valueAt(wanted, at))];
  if (name in (update.$set ?? {}) || mayBeReordered(was)) return undefined;

  if (now.length < was.length) {
    const gone = was.find((member, i) => member !== now[i]);
    return [{ [name]: { $elemMatch: { $eq: gone } } }];
  }
  if (now.length === was.length)
    return was.flatMap((member, i): Doc | [] =>
      member === now[i] ? [] : { [`${name}.${i}`]: { $eq: member } },
    );

  // `unique` is the engine's to judge. An inverse, or an entry that could have been brought back, is not.
  const { key, derived, softRemove } = roster;
  if (!derived && !softRemove) return [];
  const added = now.at(-1);
  if (!key || was.some((member) => roster.keyOf(member) === roster.keyOf(added))) return undefined;
  return [{ [[name, roster.within(key)].filter(Boolean).join('.')]: { $ne: roster.read(added, key) } }];
}
