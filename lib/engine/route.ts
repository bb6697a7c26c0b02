import { guard } from '../core/guard';
import { isInert, planAlone } from '../core/offline';
import { returnsDocument, type Write } from '../core/write';
import { callAfterHooks } from './after-hooks';
import { inUnit } from './attempts';
import { inChunks } from './chunked';
import { isDivisible } from './chunked/chunks';
import { type Call, type CallContext, contextOf, expectTransactionOpen, lockKeyOf } from './context';
import { deadlineOf, either, type Watch } from './deadline';
import { executeWrites } from './execute';
import { canJoin, groupCommit } from './group-commit';
import { optimizations } from './limits';
import { withLock } from './lock';
import { explainRejection, unwrapped } from './rejection';
import { effectOf, send } from './send';
import { usesTransactions } from './server';
import { UnitOfWork } from './unit-of-work';

/** Sends a call that touches no rule as it is. It only keeps out of the way of a write that may be undone. */
export function passThrough<T>(call: Call | CallContext, native: () => Promise<T>): Promise<T> {
  const limit: Watch = (fail) =>
    either(('committed' in call ? call.deadline : deadlineOf(call))?.watch)(fail);
  if (!call.options.session) return withLock(lockKeyOf(call), 'shared', native, limit);
  const context = 'committed' in call ? call : contextOf(call);
  const whileOpen = () => {
    expectTransactionOpen(context);
    return native();
  };
  return withLock(lockKeyOf(call), 'shared', whileOpen, limit);
}

/** Runs one write with its rules, if it touches any, and returns the driver's result. */
export async function routeWrite(write: Write): Promise<unknown> {
  const inert = write.kind !== 'insert' && isInert(write);
  if (inert === true) return await passThrough(write, () => send(write, write.options));

  const context = contextOf(write, deadlineOf(write));
  if (write.kind === 'insert') {
    const [doc] = (await planAlone([write])) ?? [];
    if (doc) return passThrough(context, () => send({ ...write, doc }, write.options));
  } else if (inert && (await inert)) {
    return passThrough(context, () => send(write, write.options));
  }
  if (!returnsDocument(write) || write.options.includeResultMetadata) return enforce(context, write);
  const result = await enforce(context, {
    ...write,
    options: { ...write.options, includeResultMetadata: true },
  });
  return (result as { value?: unknown }).value ?? null;
}

async function enforce(context: CallContext, write: Write): Promise<unknown> {
  let isOptimistic = true;
  const alone = async (since?: number) =>
    (await inUnit(context, (unit) => executeWrites(unit, [write]), { since, isOptimistic }))[0];
  try {
    context.deadline?.check();
    const guarded = write.kind === 'update' && optimizations.enabled ? guard(write) : undefined;
    if (guarded?.isSelfContained) {
      // One statement is atomic, so it needs no transaction. It is still refused where one is required.
      if (!context.transaction) await usesTransactions(write.collection);
      const { signal, timeoutMS } = write.options;
      const options = () => ({ ...UnitOfWork.inPlace(context).writeOptions(write), signal, timeoutMS });
      const result = await passThrough(context, () => send(guarded.write(), options()));
      if (effectOf(result).reached > 0) return result;
      isOptimistic = false;
    }
    return await (canJoin(write) ? groupCommit(context, write, alone) : alone());
  } catch (error) {
    if (isDivisible(context, error)) return await inChunks(context, write);
    throw explainRejection(write.collection, error) ?? unwrapped(write.collection.model, error);
  } finally {
    if (context.committed.length > 0) await callAfterHooks(context.committed);
  }
}
