import type { mongo } from 'mongoose';
import { keyOf } from '../data/values';
import type { Budget } from '../plan/budget';
import type { Draft } from '../plan/draft';
import { draftInsert } from '../plan/offline';
import { fieldsReached } from '../plan/reach';
import { ALL, union } from '../plan/row';
import { type Delete, idOf, type Insert, isBatchable, type Write } from '../plan/write';
import { Conflict } from './failures';
import { probe, probeTogether, refreshResult } from './probe';
import { select, sendDeletes } from './select';
import { send } from './send';
import { collectionOf, type Unit } from './unit';

/** The caller's writes, entered in a draft. */
export interface Staged {
  /** The driver's result for each write. Complete once `send` has run. */
  readonly results: unknown[];
  /** Sends the writes that could be drafted without the server. Called when the draft has passed. */
  readonly send?: () => Promise<void>;
  /** Called when the effects are stored too. */
  readonly finish?: () => Promise<void>;
}

const culprits = new WeakMap<object, Write>();

/** The write that the server turned down with `error`, where that is known. */
export const culpritOf = (error: unknown): Write | undefined => culprits.get(error as object);

/** Enters writes that are to be judged together. */
export async function stage(unit: Unit, draft: Draft, writes: readonly Write[]): Promise<Staged> {
  const [first] = writes;
  const alike =
    writes.every(
      (write) => write.kind === first?.kind && write.space === first.space && isBatchable(write),
    ) && new Set(writes.map((write) => keyOf(idOf(write)))).size === writes.length;

  if (first?.kind === 'insert' && alike) return stageInserts(unit, draft, first, writes as Insert[]);
  if (first?.kind === 'delete' && (alike || writes.length === 1))
    return stageDeletes(unit, draft, first, writes as Delete[]);
  if (first?.kind === 'update' && alike && writes.length > 1 && unit.mode !== 'none') {
    return { results: await probeTogether(unit, draft, first, writes as (typeof first)[]) };
  }
  return stageInTurn(unit, draft, writes);
}

/** Sends each write at once, so that each meets what the earlier ones left. */
async function stageInTurn(unit: Unit, draft: Draft, writes: readonly Write[]): Promise<Staged> {
  const results: unknown[] = [];
  const refreshes: (() => Promise<void>)[] = [];
  for (const write of writes) {
    try {
      if (write.kind === 'update') {
        const { result, row } = await probe(unit, draft, write, writes.length > 1);
        const probed = row?.current;
        if (row)
          refreshes.push(async () =>
            row.current === probed ? undefined : refreshResult(unit, write, row, result),
          );
        results.push(result);
      } else {
        const staged = await (write.kind === 'insert'
          ? stageInserts(unit, draft, write, [write])
          : stageDeletes(unit, draft, write, [write], true));
        await staged.send?.();
        results.push(...staged.results);
      }
    } catch (error) {
      if (typeof error === 'object' && error) culprits.set(error, write);
      throw error;
    }
  }
  const finish = async () => {
    for (const refresh of refreshes) await refresh();
  };
  return { results, finish };
}

const SAMPLE = 25;

/** Counts several new documents against a budget. Measuring each would cost as much as sending it. */
export function chargeInserts(budget: Budget, writes: readonly Insert[]): void {
  let size = 0;
  const measure = ({ space, doc }: Insert) => space.model.base.mongo.BSON.calculateObjectSize(doc);
  const sizes = writes.map((write, i) => ({ size: (size = i % SAMPLE === 1 ? measure(write) : size) }));
  if (writes.length > 1) budget.charge(sizes);
}

function stageInserts(unit: Unit, draft: Draft, first: Insert, writes: readonly Insert[]): Staged {
  chargeInserts(draft.budget, writes);
  const rows = writes.map((write) => draftInsert(draft, write));
  const results: unknown[] = [];
  const markStored = (count: number) => {
    for (const row of rows.slice(0, count)) row.stored = row.current;
  };

  return {
    results,
    async send() {
      const docs = rows.map((row) => row.current).filter((doc) => doc !== null);
      const [doc] = docs;
      const options = unit.writeOptions(first);
      try {
        if (doc && writes.length === 1) results.push(await send({ ...first, doc }, options));
        else if (doc) await collectionOf(first.space).insertMany(docs, { ...options, ordered: true });
      } catch (error) {
        const inserted = (error as Partial<mongo.MongoBulkWriteError>).result?.insertedCount ?? 0;
        markStored(inserted);
        culprits.set(error as object, writes[inserted] ?? first);
        throw error;
      }
      markStored(rows.length);
      if (results.length === 0)
        for (const { doc } of writes) results.push({ acknowledged: true, insertedId: doc._id });
    },
  };
}

async function stageDeletes(
  unit: Unit,
  draft: Draft,
  first: Delete,
  writes: readonly Delete[],
  mayBeUndone = unit.mode === 'none',
): Promise<Staged> {
  const fields = union(fieldsReached(first), mayBeUndone ? ALL : []);
  const rows = await select(draft, first, writes, fields);
  for (const row of rows) draft.put(row, null);
  const results: unknown[] = [];

  return {
    results,
    async send() {
      const sent = await sendDeletes(
        unit,
        first,
        writes,
        rows.map(({ id }) => id),
      );
      if (sent.reached === 0 && rows.length > 0) throw new Conflict();
      // If another process took or changed some of many, the effects see to it that all are gone.
      if (sent.reached === rows.length) for (const row of rows) row.stored = null;
      for (const result of sent.results) results.push(result);
    },
  };
}
