import { describe, isSession, refuseArgument } from '../../arguments';
import { type Doc, isDoc } from '../../data/values';
import type { Membership } from './membership';

/** The attributes for an entry. A misspelt one is refused, where Mongoose would drop it in silence. */
export function toAttributes(membership: Membership, given: unknown): Doc {
  if (!isDoc(given)) refuseArgument(`The attributes of an entry are an object, not ${describe(given)}.`);
  if (isSession(given) || isSession(given.session))
    refuseArgument('A session is not an attribute. Give `{ session }` as an argument of its own, the last.');
  const entries = Object.entries(given).filter(([name]) => name !== '__proto__');
  const { schema } = membership.list;
  for (const [name] of entries) {
    const isTaken =
      schema && (schema.get('strict') === false || schema.pathType(name) !== 'adhocOrUndefined');
    if (!isTaken) membership.expectEntryField('An attribute', name);
  }
  return Object.fromEntries(entries);
}

/** Whether the argument after a target is `{ session }`, and not an attribute of that name. */
export function isSessionOption(membership: Membership, given: unknown): boolean {
  if (!isDoc(given) || Object.keys(given).join() !== 'session') return false;
  return isSession(given.session) || !membership.entryField('session');
}
