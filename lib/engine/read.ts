import { type ReadOptions, WrongAssumption } from '../core/change-set';
import { type JoinedRead, pipelineOf, readRow, type Row } from '../core/joined-read';
import { isRejection } from './failures';
import { optimizations } from './limits';
import { allowsJoins } from './server';
import type { UnitOfWork } from './unit-of-work';

/** Sends a joined read. Undefined if that would spare no command or cannot be done, which leaves it to plain reads. */
export async function readJoined(
  unit: UnitOfWork,
  wanted: JoinedRead,
  options?: ReadOptions,
): Promise<Row | undefined> {
  // The error of a pipeline has to come from its update, so a preview that fails must leave a way to send that.
  const mayFail = unit.mode === 'none' || (unit.mode === 'own' && unit.isOptimistic);
  const read = mayFail ? wanted : { ...wanted, previewed: [] };
  const { collection, filter, joins, previewed } = read;
  const parts = Number(filter !== undefined) + joins.length + previewed.length;
  if (parts < 2 || !optimizations.enabled || !allowsJoins(collection)) return undefined;
  try {
    for await (const row of unit.aggregate(collection, pipelineOf(read), options)) return readRow(row, read);
  } catch (error) {
    if (!mayFail || !isRejection(error)) throw error;
    if (unit.mode === 'own') throw new WrongAssumption();
  }
  return undefined;
}
