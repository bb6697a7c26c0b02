import { groupBy } from '../data/collections';
import type { Space } from '../declare/graph';
import { messageOf, TiesError } from '../errors';
import type { Row } from '../plan/row';
import type { BulkOperation } from '../plan/statements';
import { undoOperations } from '../plan/undo';
import { codeOf, FAILED_VALIDATION, isRejection } from './failures';
import { apply } from './flush';
import type { Unit } from './unit';

/** Takes back what has been sent for a draft, where there is no transaction of our own to abort. */
export async function rewind(unit: Unit, rows: readonly Row[]): Promise<void> {
  const sent = rows.filter((row) => row.stored !== row.original);
  for (const [space, own] of groupBy(sent, (row) => row.space)) {
    const operations = undoOperations(space, own, unit.mode === 'none');
    await (unit.mode === 'none' ? insist(unit, space, operations) : apply(unit, space, operations));
    for (const row of own) row.stored = row.original;
  }
}

/** Without a transaction, an undo that fails leaves the write stored, which the caller must be told. */
async function insist(unit: Unit, space: Space, operations: BulkOperation[]): Promise<void> {
  try {
    await apply(unit, space, operations).catch((error: unknown) => {
      if (codeOf(error) !== FAILED_VALIDATION) throw error;
      // The write mended an old document that the collection's validator would not take back.
      const { index } = (error as { writeErrors: [{ index: number }] }).writeErrors[0];
      return apply(unit, space, operations.slice(index), { bypassDocumentValidation: true });
    });
  } catch (cause) {
    if (!isRejection(cause)) throw cause;
    const message =
      `A write to ${space.model.modelName} failed, and the server would not take all of it back. ` +
      `Run verify() to see what it left. The cause: ${messageOf(cause)}`;
    throw new TiesError('interrupted', message, { cause });
  }
}
