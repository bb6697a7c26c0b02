import { isDeepStrictEqual } from 'node:util';
import { obtain } from '../data/collections';
import type { Space } from '../declare/graph';
import { Budget } from '../plan/budget';
import { commutes, readsDerived } from '../plan/groups';
import { idOf, isBatchable, isMany, type Write } from '../plan/write';
import { limits } from '../run/limits';
import { perform } from '../run/perform';
import { scopeOf } from '../run/scope';
import { transact } from '../run/transaction';
import type { Unit } from '../run/unit';
import { Miss } from './blind';
import { isSetBased } from './deletable';
import { deleteAsSet } from './deletes';
import type { GuardedUpdate } from './guard';
import { sendGuarded } from './guarded';
import { insertBlindly, isBlindInsert } from './inserts';

/** One call of the app's, among those that share a transaction. */
export interface Member {
  readonly write: Write;
  readonly guarded: GuardedUpdate | undefined;
  /** The key of the one document that it writes. */
  readonly document: string;
}

/** The kinds of write that have been seen to call the app's functions, which expect their caller's context. */
const withHooks = new WeakMap<Space, Set<Write['kind']>>();

export const canJoin = (write: Write): boolean =>
  !write.options.session &&
  !isMany(write) &&
  idOf(write) !== undefined &&
  !withHooks.get(write.space)?.has(write.kind);

/** Writes are joined only with others whose options are the same. An app may add its own, of any shape. */
export const haveSameOptions = (a: Write, b: Write): boolean => isDeepStrictEqual(sharedOf(a), sharedOf(b));

function sharedOf({ options }: Write): object {
  const { arrayFilters, projection, returnDocument, includeResultMetadata, upsert, ...shared } = options;
  return Object.fromEntries(Object.entries(shared).filter(([, value]) => value !== undefined));
}

/** A way to send writes of one type that reads less than the general route, if there is one. */
export function shortcutFor(
  group: readonly Pick<Member, 'write' | 'guarded'>[],
): ((unit: Unit, budget: Budget) => Promise<unknown[]>) | undefined {
  const updates = group.map(({ guarded }) => guarded).filter((update) => update !== undefined);
  const writes = group.map(({ write }) => write);
  if (updates.length > 0) return (unit) => sendGuarded(unit, updates);
  if (writes.every(isBlindInsert)) return (unit, budget) => insertBlindly(unit, writes, budget);
  if (writes.every(isSetBased)) return (unit, budget) => deleteAsSet(unit, writes, budget);
  return undefined;
}

/** One attempt at all of `members` in one transaction. If any of them fails, nothing is stored. */
export function commitTogether(
  first: Member,
  members: readonly Member[],
  beforeCommit: () => void,
): Promise<Map<Member, unknown>> {
  return transact(scopeOf(first.write), async (unit) => {
    const results = new Map<Member, unknown>();
    const budget = new Budget(limits);
    for (const group of inGroups(members)) {
      const { space, kind } = group[0].write;
      const leave = (unit.callOut = () => {
        obtain(withHooks, space, () => new Set()).add(kind);
        throw new Miss();
      });
      const writes = group.map(({ write }) => write);
      const outcomes = await (shortcutFor(group)?.(unit, budget) ?? perform(unit, writes, budget));
      if (unit.notices.length > 0) leave();
      group.forEach((member, i) => results.set(member, outcomes[i]));
    }
    beforeCommit();
    return results;
  });
}

/** Whether a write gets the same verdict among others as alone. Unlike one call's documents, calls cannot vouch for each other. */
function isIndependent(write: Write): boolean {
  const { kind, space } = write;
  if (kind === 'insert') return space.references.every(({ target }) => target !== space);
  return commutes(write) || (isBatchable(write) && isSetBased(write) && !readsDerived(write));
}

/** What the members of a group have in common. One that has to go by itself is its own type. */
function typeOf(member: Member): unknown {
  const { write, guarded } = member;
  if (guarded) return write.kind === 'update' && readsDerived(write) ? member : guarded.step;
  return isIndependent(write) ? write.kind : member;
}

/** As few groups as can each be sent at once, with the writes to one document kept in their order. */
function inGroups(members: readonly Member[]): [Member, ...Member[]][] {
  const groups: [Member, ...Member[]][] = [];
  const types: unknown[] = [];
  const latest = new Map<string, number>();
  for (const member of members) {
    // Each guard sees what the last left, so several such updates of one document can go in one command.
    const earliest = (latest.get(member.document) ?? -1) + (member.guarded ? 0 : 1);
    const type = typeOf(member);
    const found = types.indexOf(type, earliest);
    const index = found < 0 ? types.push(type) - 1 : found;
    if (found < 0) groups.push([member]);
    else groups[index]?.push(member);
    latest.set(member.document, index);
  }
  return groups;
}
