import type { Doc } from '../data/values';
import type { Space } from '../declare/graph';
import { linkForward, type Operation } from '../plan/groups';
import { isInert, planAlone } from '../plan/offline';
import type { BulkOperation } from '../plan/statements';
import type { Write, WriteOptions } from '../plan/write';
import { callAfterHooks } from '../run/after-hooks';
import { dropRepeats, runBatch } from '../run/batch';
import { passThrough } from '../run/dispatch';
import { type Scope, scopeOf, transactionOf } from '../run/scope';
import { collectionOf } from '../run/unit';
import { operationToWrite, sharedOptions } from './calls';
import { Tally } from './tally';

/** Undefined for arguments that the driver refuses before it sends anything. */
export function insertMany(space: Space, docs: readonly Doc[], options: WriteOptions) {
  if (docs.some((doc) => (doc as unknown) == null)) return undefined;
  const operations = docs.map((document) => ({ insertOne: { document } }));
  return bulkWrite(space, operations, options)?.then(({ insertedCount, insertedIds }) => ({
    acknowledged: options.writeConcern?.w !== 0,
    insertedCount,
    insertedIds,
  }));
}

/** Undefined for arguments that the driver refuses before it sends anything. */
export function bulkWrite(space: Space, given: readonly unknown[], options: WriteOptions) {
  const shared = sharedOptions(options);
  const writes = given.flatMap((operation) => operationToWrite(space, operation, shared) ?? []);
  if (writes.length < given.length || writes.length === 0) return undefined;
  return run(scopeOf({ space, options }), writes, given as BulkOperation[]);
}

const KINDS = ['insert', 'update', 'delete'];

async function run(scope: Scope, writes: readonly Write[], given: readonly BulkOperation[]) {
  const { space, options } = scope;
  const sendAsIs = (operations: BulkOperation[]) =>
    passThrough(scope, () => collectionOf(space).bulkWrite(operations, options));

  // The operations that touch no rule, ready to send.
  const alone = (await planAlone(writes.filter((write) => write.kind === 'insert')))?.values();
  const untied: (BulkOperation | undefined)[] = [];
  for (const [index, write] of writes.entries()) {
    if (write.kind === 'insert')
      untied.push(alone && { insertOne: { document: alone.next().value ?? write.doc } });
    else untied.push((await isInert(write)) ? given[index] : undefined);
  }
  if (untied.every((operation) => operation !== undefined)) return sendAsIs(untied);

  const ordered = options.ordered !== false;
  const operations = writes
    .map((write, index) => ({ write, index }))
    // The driver sends an unordered batch kind by kind.
    .sort((a, b) => (ordered ? 0 : KINDS.indexOf(a.write.kind) - KINDS.indexOf(b.write.kind)))
    .map((operation, position): Operation => ({ ...operation, position, dropped: false, awaits: [] }));
  linkForward(space, operations);
  await dropRepeats(scope, operations);

  const tally = new Tally(space.model, writes, ordered);
  try {
    for (const { tied, run } of runsOf(operations, ({ index }) => untied[index] === undefined)) {
      const indexes = run.map(({ index }) => index);
      const passed = tied
        ? await runBatch(scope, run, tally)
        : await tally.include(indexes, sendAsIs(indexes.flatMap((index) => untied[index] ?? [])));
      if (!passed && (ordered || transactionOf(scope))) break;
    }
  } finally {
    await callAfterHooks(scope.committed);
  }
  return tally.conclude();
}

/** Consecutive operations that need the engine, or that do not. What an operation refers to stays in its run. */
function runsOf(operations: readonly Operation[], needsEngine: (operation: Operation) => boolean) {
  const runs: { tied: boolean; run: Operation[] }[] = [];
  let reach = -1;
  for (const operation of operations) {
    const tied = operation.position <= reach || needsEngine(operation);
    for (const suppliers of operation.awaits) reach = Math.max(reach, suppliers.at(-1)?.position ?? -1);
    const last = runs.at(-1);
    if (last?.tied === tied) last.run.push(operation);
    else runs.push({ tied, run: [operation] });
  }
  return runs;
}
