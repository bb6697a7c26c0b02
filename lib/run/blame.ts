import type { Doc } from '../data/values';
import type { Space } from '../declare/graph';
import { TiesError } from '../errors';
import { Budget } from '../plan/budget';
import { Draft, type Reader, withFind } from '../plan/draft';
import { type Finding, findingsOf, isAbout, refusal } from '../plan/findings';
import { type Group, type Operation, promisedTo } from '../plan/groups';
import type { Fault } from '../plan/queue';
import { idOf } from '../plan/write';
import { inUnit } from './attempts';
import { isMongoError, isRejection } from './failures';
import { tryOut } from './perform';
import type { Scope } from './scope';
import { culpritOf, stage } from './stage';
import type { Unit } from './unit';

/** Whether an error is about one operation, like a duplicate key, and not about the whole call. */
export function isOwnFault(error: unknown): boolean {
  if (error instanceof TiesError) return error.code === 'restrict' || error.code === 'limit';
  return !isMongoError(error) || isRejection(error);
}

/** The first operation that `error` points at. */
export function suspect(group: Group, error: unknown): Fault {
  const isNamed = (operation: Operation) =>
    operation.write === culpritOf(error) || findingsAbout(operation, error).length > 0;
  return { operation: group.find(isNamed) ?? group[0], error };
}

/**
 * The fault in a group that cannot be divided, since its documents refer to each other. As with a duplicate
 * key, it is the operation that fails after those before it have passed, which a bisection finds.
 */
export async function blame(scope: Scope, group: Group, groupError: unknown): Promise<Fault> {
  if (group.length === 1) return { operation: group[0], error: groupError };
  const guess = group.indexOf(suspect(group, groupError).operation);
  const askHooks = !findingsOf(groupError);
  // The server stopped at the write that it turned down, which a trial might not send.
  let [passing, failing] = [0, culpritOf(groupError) ? guess + 1 : group.length];
  let error = groupError;
  while (failing - passing > 1) {
    const isUntried = (count: number) => passing < count && count < failing;
    const count = [guess, guess + 1].find(isUntried) ?? Math.floor((passing + failing) / 2);
    const refused = await tryStart(scope, group.slice(0, count), askHooks);
    if (refused) [failing, error] = [count, refused.error];
    else passing = count;
  }
  const operation = group[passing] ?? group[0];
  return { operation, error: refusal(findingsAbout(operation, error)) ?? error };
}

/** What refuses the first operations of a group, trusting that the documents which they wait for will exist. */
async function tryStart(scope: Scope, start: readonly Operation[], askHooks: boolean) {
  const writes = start.map(({ write }) => write);
  const attempt = (unit: Unit) => {
    const draft = new Draft(trusting(unit, scope.space, promisedTo(scope.space, start)), Budget.unlimited());
    return tryOut(unit, draft, () => stage(unit, draft, writes), askHooks);
  };
  try {
    const error = refusal(await inUnit(scope, attempt, { keep: false }));
    return error && { error };
  } catch (error) {
    if (isOwnFault(error)) return { error };
    throw error;
  }
}

/** A reader that shows the rules `promised` documents as if they were stored. */
function trusting(reader: Reader, home: Space, promised: readonly Doc[]): Reader {
  return withFind(reader, async function* (space, filter, fields, options) {
    yield* reader.find(space, filter, fields, options);
    // Only a write's own selection has options. A draft sifts what it reads for a rule.
    if (space === home && !options) yield promised.map((doc) => ({ doc, size: 0 }));
  });
}

const findingsAbout = ({ write }: Operation, error: unknown): Finding[] =>
  (findingsOf(error) ?? []).filter((finding) => isAbout(finding, { space: write.space, id: idOf(write) }));
