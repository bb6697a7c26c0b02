// Tells a new document what the rules made of it, which spares it a read after its insert.
import type { CollectionInfo } from '../core/graph';
import type { Insert } from '../core/write';
import { obtain } from '../data/collections';
import { type Doc, keyOf, storable } from '../data/values';
import { afterHooksCalled } from '../engine/after-hooks';

export interface Receipt {
  /** The document as it was stored, once an insert of its own has succeeded. */
  stored?: Doc | undefined;
  readonly discard: () => void;
}

const receipts = new WeakMap<CollectionInfo, Map<string, Receipt>>();

/** Saves that use one `_id` share a receipt, since only one of them can succeed. */
export function receiptFor(collection: CollectionInfo, id: unknown): Receipt {
  const byId = obtain(receipts, collection, () => new Map());
  const key = keyOf(id);
  return obtain(byId, key, () => ({ discard: () => byId.delete(key) }));
}

/** Runs an insert, and fills in its receipt if it has one. */
export function withReceipt(write: Insert, run: (write: Insert) => Promise<unknown>): Promise<unknown> {
  const byId = receipts.get(write.collection);
  const receipt = byId?.size ? byId.get(keyOf(storable(write.doc._id))) : undefined;
  if (!receipt) return run(write);
  const hooks = afterHooksCalled();
  let sent: Doc | undefined;
  return run({ ...write, onSend: (doc) => (sent = doc) }).then((result) => {
    if (afterHooksCalled() === hooks) receipt.stored = sent;
    return result;
  });
}
