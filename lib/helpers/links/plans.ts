import { refuseArgument } from '../../arguments';
import { groupBy } from '../../data/collections';
import { patch } from '../../data/patch';
import { valueAt } from '../../data/path';
import { type Doc, isDoc, keyOf, storable } from '../../data/values';
import { type FormRow, unknownRow } from './form';
import type { Roster, Sought } from './roster';

/** One member of the list to be. */
export interface Slot {
  /** Its position in the stored list. None for a new member. */
  readonly from?: number;
  /** Its new value, or the fields to set on the entry. */
  readonly set?: unknown;
}

/** Turns the stored members into the new ones, or gives nothing if there is nothing to do. */
export type Plan = (members: readonly unknown[]) => Slot[] | undefined;

export const kept = (members: readonly unknown[]): Slot[] => members.map((_, from) => ({ from }));

export function positionsOf(roster: Roster, members: readonly unknown[], sought: Sought): number[] {
  const found = members.flatMap((member, i) =>
    roster.keyOf(member, sought.isEntry) === sought.key ? i : [],
  );
  return found.length === 0 && sought.isEntry ? roster.originalOf(sought.seed, members) : found;
}

/** The members that stand for a target now. Past entries do only if it has no other. */
export function presentAt(roster: Roster, members: readonly unknown[], sought: Sought): number[] {
  const present = positionsOf(roster, members, sought).filter((i) => roster.isPresent(members[i]));
  const current = present.filter((i) => !roster.isPast(members[i]));
  return current.length > 0 ? current : present;
}

const marked = (roster: Roster, when: Date | undefined): Doc =>
  roster.softRemove ? { [roster.within(roster.softRemove)]: when } : {};

const withoutSome = (roster: Roster, members: readonly unknown[], leaving: ReadonlySet<number>): Slot[] =>
  members.flatMap((_, from): Slot | [] => {
    if (!leaving.has(from)) return { from };
    return roster.softRemove ? { from, set: marked(roster, new Date()) } : [];
  });

export const adding =
  (roster: Roster, sought: Sought, attributes: Doc): Plan =>
  (members) => {
    const positions = positionsOf(roster, members, sought);
    if (roster.derived && positions.length > 0) return undefined;
    // Under a key of several fields, the entry that comes back is the one with the same others.
    const given = patch(
      {},
      Object.entries(attributes).map(([name, value]) => ({ at: name.split('.'), value })),
    );
    const agrees = (member: unknown) =>
      (roster.rules?.keys ?? []).every((key) =>
        [keyOf(undefined), keyOf(valueAt(member, key))].includes(keyOf(storable(valueAt(given, key)))),
      );
    const from = positions.findLast((i) => !roster.isPresent(members[i]) && agrees(members[i]));
    if (from !== undefined)
      return kept(members).with(from, { from, set: { ...marked(roster, undefined), ...attributes } });
    const set = roster.list.schema && isDoc(sought.seed) ? { ...attributes, ...sought.seed } : sought.seed;
    return [...kept(members), { set }];
  };

export const updating =
  (roster: Roster, sought: Sought, attributes: Doc, label: string): Plan =>
  (members) => {
    const [from, ...others] = presentAt(roster, members, sought);
    if (from === undefined) refuseArgument(`${label} has no member ${sought.label}. Add it first.`);
    if (others.length > 0)
      refuseArgument(
        `${label} has ${sought.label} ${others.length + 1} times. Give the entry that you mean.`,
      );
    return kept(members).with(from, { from, set: attributes });
  };

export const removing =
  (roster: Roster, sought: Sought, most: number): Plan =>
  (members) => {
    const leaving = presentAt(roster, members, sought).slice(0, most);
    return leaving.length > 0 ? withoutSome(roster, members, new Set(leaving)) : undefined;
  };

export const renaming =
  (roster: Roster, from: Sought, to: Sought, label: string): Plan =>
  (members) => {
    const positions = new Set(positionsOf(roster, members, from));
    if (positions.size === 0) refuseArgument(`${label} has no member ${from.label} to rename.`);
    return kept(members).map((slot, i) => (positions.has(i) ? { ...slot, set: to.seed } : slot));
  };

/** The list in the order given. Softly removed entries follow. */
export const replacing =
  (roster: Roster, targets: readonly Sought[]): Plan =>
  (members) => {
    const indexBy = (isEntry: boolean) => groupBy(members.keys(), (i) => roster.keyOf(members[i], isEntry));
    const [byTarget, byEntry] = [indexBy(false), indexBy(true)];
    const taken = new Set<number>();
    // In a unique list, several entries for one target are different links to it, and all of them stay.
    const most = roster.rules?.keys.length ? Infinity : 1;

    const slots = targets.flatMap(({ key, isEntry, seed }): Slot[] => {
      const found = isEntry ? (byEntry.get(key) ?? roster.originalOf(seed, members)) : byTarget.get(key);
      const free = (found ?? []).filter((i) => !taken.has(i));
      const present = free.filter((i) => roster.isPresent(members[i])).slice(0, most);
      const staying = present.length > 0 ? present : free.slice(-1);
      for (const from of staying) taken.add(from);
      if (present.length > 0) return present.map((from) => ({ from }));
      return staying.length > 0
        ? staying.map((from) => ({ from, set: marked(roster, undefined) }))
        : [{ set: seed }];
    });
    const leaving = new Set([...members.keys()].filter((i) => !taken.has(i) && roster.isPresent(members[i])));
    return [...slots, ...withoutSome(roster, members, leaving).filter(({ from = -1 }) => !taken.has(from))];
  };

export const assigning =
  (roster: Roster, rows: readonly FormRow[], label: string): Plan =>
  (members) => {
    const positions = new Map(members.map((member, i) => [keyOf(valueAt(member, ['_id'])), i]));
    const named = new Map(
      rows
        .filter(({ id }) => id !== undefined)
        .map((row) => [positions.get(keyOf(row.id)) ?? unknownRow(label, row), row]),
    );
    const leaving = new Set([...named].flatMap(([from, { destroy }]) => (destroy ? from : [])));
    const edited = withoutSome(roster, members, leaving).map((slot) => {
      const row = named.get(slot.from ?? -1);
      return row && !row.destroy ? { ...slot, set: row.values } : slot;
    });
    return [...edited, ...rows.flatMap(({ id, values }) => (id === undefined ? { set: values } : []))];
  };
