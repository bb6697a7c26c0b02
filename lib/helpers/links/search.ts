// Finds the members of a list that stand for a target.
import { groupBy } from '../../data/collections';
import { valueAt } from '../../data/path';
import { equal, isDoc } from '../../data/values';
import type { Membership } from './membership';
import type { Target } from './target';

/** Gives the positions of a target's members, removed ones included. One index serves any number of targets. */
export function searchIn(membership: Membership, members: readonly unknown[]): (target: Target) => number[] {
  let byTarget: Map<string, number[]> | undefined;
  let byEntry: Map<string, number[]> | undefined;
  return ({ key, member, isEntry }) => {
    if (isEntry) {
      byEntry ??= groupBy(members.keys(), (i) => membership.entryKeyOf(members[i]));
      return byEntry.get(key) ?? originalOf(membership, members, member);
    }
    byTarget ??= groupBy(members.keys(), (i) => membership.keyOf(members[i]));
    return byTarget.get(key) ?? [];
  };
}

/** The positions of the members that stand for a target now. Past entries do only if it has no other. */
export function presentAt(membership: Membership, members: readonly unknown[], target: Target): number[] {
  const positions = searchIn(membership, members)(target);
  const present = positions.filter((i) => membership.isPresent(members[i]));
  const current = present.filter((i) => !membership.isPast(members[i]));
  return current.length > 0 ? current : present;
}

/** The stored entry without an `_id` that a loaded one stands for. Mongoose made up its id, and its defaults. */
function originalOf(membership: Membership, members: readonly unknown[], entry: unknown): number[] {
  if (valueAt(entry, ['_id']) == null) return [];
  const candidates = members.flatMap((member, position) => {
    if (!isDoc(member) || member._id != null) return [];
    const names = Object.keys(member);
    const shared = names.filter((name) => equal(member[name], valueAt(entry, [name]))).length;
    const fits = membership.key
      ? membership.keyOf(member) === membership.keyOf(entry)
      : shared === names.length;
    return fits ? { position, shared, differing: names.length - shared } : [];
  });
  const [best] = candidates.sort((a, b) => a.differing - b.differing || b.shared - a.shared);
  return best ? [best.position] : [];
}
