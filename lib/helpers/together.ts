import type { Document } from 'mongoose';
import { refuseArgument } from '../arguments';
import { equal, isDoc, storable } from '../data/values';
import { idOf, modelOf, nameOf } from '../documents/identity';
import { toWrite } from '../intercept/calls';
import { type Call, withDiverter } from '../intercept/divert';
import { Budget } from '../plan/budget';
import { Draft } from '../plan/draft';
import { findingsOf, isAbout } from '../plan/findings';
import { idOf as idReachedBy, type Write } from '../plan/write';
import { callAfterHooks } from '../run/after-hooks';
import { inUnit } from '../run/attempts';
import { carryOut } from '../run/perform';
import type { Scope } from '../run/scope';
import { effectOf, updateResult } from '../run/send';
import { culpritOf, stage } from '../run/stage';
import { spaceInForce } from './context';

export interface Task {
  readonly doc: Document;
  readonly action: 'save' | 'deleteOne';
}

/** A `save` or `deleteOne` that has passed its validators and pre hooks, and waits at the collection. */
interface Held {
  /** None for a save that has nothing to write. */
  readonly write: Write | undefined;
  /** These let it go on, and settle as it does. */
  succeed(result: unknown): Promise<unknown>;
  fail(error: unknown): Promise<unknown>;
}

/** An update found no document: it is gone, or at another version. */
class Unmatched extends Error {
  constructor(readonly write: Write) {
    super('A document was changed or deleted since it was loaded.');
  }
}

/**
 * Runs each document's own `save` or `deleteOne`, but stores all their writes as one step. The calls take
 * turns, since a session serves one operation at a time.
 */
export async function together(scope: Scope, tasks: Iterable<Task>): Promise<void> {
  const waiting: Held[] = [];
  let results: Map<Write | undefined, unknown>;
  try {
    for (const task of tasks) {
      const held = await hold(scope, task);
      if (held) waiting.push(held);
    }
    results = await store(
      scope,
      waiting.flatMap(({ write }) => write ?? []),
    );
  } catch (error) {
    throw await failAll(waiting, error);
  }

  await callAfterHooks(scope.committed);
  const failures: unknown[] = [];
  for (const held of waiting)
    await held.succeed(results.get(held.write)).catch((error: unknown) => failures.push(error));
  if (failures.length > 0) throw failures[0];
}

/** Starts a task. Undefined if its middleware ended it before it reached the collection. */
function hold(scope: Scope, { doc, action }: Task): Promise<Held | undefined> {
  const model = modelOf(doc);
  if (model.db !== scope.space.connection) {
    refuseArgument(`${nameOf(doc)} is on another connection, so it cannot be saved in the same step.`);
  }
  const space = spaceInForce(model);
  const { session } = scope.options;
  const options = session ? { session } : {};
  const methods = action === 'save' ? ['insertOne', 'updateOne', 'findOne'] : ['deleteOne'];

  return new Promise((arrive, reject) => {
    let arrived = false;
    const concernsDoc = ({ collectionName, method, args: [subject] }: Call) =>
      collectionName === space.name &&
      methods.includes(method) &&
      isDoc(subject) &&
      equal(storable(subject._id), idOf(doc));

    const divert = async ({ method, args, proceed }: Call) => {
      // A hook may reach the same document. Only the save's own call comes with the document marked clean.
      await Promise.resolve();
      const isPending = doc.isNew || doc.isModified() || doc.$op === 'validate';
      if (action === 'save' && isPending) return proceed();

      const given = method === 'findOne' ? undefined : toWrite(space, method as Write['method'], args);
      const found = given ? undefined : await proceed();
      if (!given && !found) return found;
      arrived = true;
      return new Promise((resolve, refuse: (error: Error) => void) => {
        arrive({
          write: given && { ...given, options: { ...given.options, session } },
          succeed: (result) => (resolve(found ?? result), outcome),
          fail: (error) => (refuse(error as Error), outcome),
        });
      });
    };

    const start = async (): Promise<void> => {
      await doc[action](options);
    };
    const outcome: Promise<void> = withDiverter(
      (call) => (!arrived && concernsDoc(call) ? divert(call) : undefined),
      start,
    );
    outcome.then(() => {
      arrive(undefined);
    }, reject);
  });
}

async function store(scope: Scope, writes: readonly Write[]): Promise<Map<Write | undefined, unknown>> {
  if (writes.length === 0) return new Map();
  const results = await inUnit(scope, (unit) =>
    carryOut(unit, new Draft(unit, Budget.unlimited()), async (_, draft) => {
      const staged = await stage(unit, draft, writes);
      const missed = writes.find((w, i) => w.kind === 'update' && effectOf(staged.results[i]).reached === 0);
      if (missed) throw new Unmatched(missed);
      return staged;
    }),
  );
  return new Map(writes.map((write, i) => [write, results[i]]));
}

/**
 * Fails every waiting call, which has Mongoose restore its document. The one at fault goes first, since
 * Mongoose and that model's error middleware decide what the error is.
 */
async function failAll(waiting: readonly Held[], cause: unknown): Promise<unknown> {
  const culprit = waiting.find(({ write }) => write && isToBlame(write, cause));
  const failure = cause instanceof Unmatched ? culprit?.succeed(updateResult(0, 0)) : culprit?.fail(cause);
  const error: unknown = await Promise.resolve(failure).then(
    () => cause,
    (reported: unknown) => reported,
  );
  for (const held of waiting) if (held !== culprit) await held.fail(error).catch(() => undefined);
  return error;
}

function isToBlame(write: Write, error: unknown): boolean {
  if (error instanceof Unmatched) return write === error.write;
  const [finding] = findingsOf(error) ?? [];
  return finding
    ? isAbout(finding, { space: write.space, id: idReachedBy(write) })
    : write === culpritOf(error);
}
