// Concurrent writes to single documents share a transaction, so that each command serves many of them.
import { guardedEditOf } from '../../core/guard';
import { namedTargets } from '../../core/named-targets';
import { hasSimpleFilter, withId } from '../../core/simulate';
import {
  type Delete,
  idOf,
  isCollated,
  isMany,
  returnsDocument,
  type Update,
  type Write,
} from '../../core/write';
import { projector } from '../../data/query/projection';
import { type Doc, isScalar, keyOf, storable } from '../../data/values';
import type { CallContext } from '../context';
import { until } from '../deadline';
import { optimizations } from '../limits';
import { isInsideWrite } from '../lock';
import { confined, send } from '../send';
import { usesTransactions } from '../server';
import { keyIn } from './cautions';
import { documentOf } from './documents';
import { lookedUp } from './execute';
import { findFirst } from './look-up';
import { queueOf } from './queue';

/** The options that reach the server with a whole command, so that writes which share one must agree on them. */
const SHARED_OPTIONS = [
  'writeConcern',
  'w',
  'j',
  'wtimeout',
  'wtimeoutMS',
  'comment',
  'maxTimeMS',
  'bypassDocumentValidation',
  'ignoreUndefined',
  'checkKeys',
];

/** Whether a write can share a transaction with others, and still get the result that it would alone. */
export function canJoin(write: Write): boolean {
  const { session, raw, serializeFunctions, projection, hint, sort } = write.options;
  // A write that a hook makes must not wait behind the one that is waiting for the hook.
  if (!optimizations.enabled || session || raw || serializeFunctions || isInsideWrite()) return false;
  if (write.kind === 'insert') return true;
  const isSpecial = isMany(write) || isCollated(write) || write.options.let || '$text' in write.filter;
  return (
    !isSpecial &&
    !((hint ?? sort) && idOf(write) !== undefined) &&
    (!projection || projector(projection) !== undefined)
  );
}

/** Runs a write in the next group that it fits, or else by `alone`, which is given the time of the call. */
export async function groupCommit(
  context: CallContext,
  write: Write,
  alone: (since: number) => Promise<unknown>,
): Promise<unknown> {
  const since = performance.now();
  const { collection, options } = write;
  const isolated = await usesTransactions(collection);
  const queue = queueOf(collection.connection);
  const isByFilter = write.kind !== 'insert' && idOf(write) === undefined;
  // With nothing to join, it goes alone and finds its document itself.
  const most = isByFilter && queue.isIdle ? 0 : Infinity;
  const isLookedUp =
    isByFilter && most > 0 && (!isolated || queue.cautions.has(collection, 'conflict') || needsId(write));
  let member = write;
  if (isLookedUp) {
    // Alone, a bad filter gets the error of a write.
    const found = await until(
      context.deadline?.watch,
      findFirst(write).catch(() => undefined),
    );
    // A write that can match nothing needs no transaction, and still gets the server's own answer.
    if (found === null && !options.upsert) return send(confined(write, []), options);
    if (found !== null && !isScalar(found?._id)) return alone(since);
    if (found) lookedUp.add((member = withId(write, found._id)));
  }

  const shared: Doc = {};
  for (const name of SHARED_OPTIONS)
    if ((options as Doc)[name] !== undefined) shared[name] = (options as Doc)[name];
  const outcome = await queue.submit({
    context,
    write: member,
    shared,
    likeness: commandsOf(member, isolated) + keyOf(storable(shared)),
    since,
    isolated,
    document: keyIn(collection, documentOf(member)),
    targets: namedTargets(member).map((target) => keyIn(target.collection, keyOf(target.id))),
    most,
  });
  if ('done' in outcome) return alone(since).finally(outcome.done);
  if ('error' in outcome) throw outcome.error;
  return outcome.result;
}

/**
 * Whether a write is to be given an `_id` before it is queued. Otherwise the read of its group finds its document,
 * which saves a round trip. A push or a pull with an `_id` needs no such read.
 */
const needsId = (write: Update | Delete) =>
  Boolean(write.options.sort ?? write.options.hint) ||
  !hasSimpleFilter(write) ||
  (write.kind === 'update' && !returnsDocument(write) && guardedEditOf(write) !== undefined);

/** Sets apart the writes that take other commands than the rest, which would have to wait for both. */
function commandsOf(write: Write, isolated: boolean): string {
  if (isolated) return '';
  return write.kind === 'update' && idOf(write) === undefined ? 'insert' : write.kind;
}
