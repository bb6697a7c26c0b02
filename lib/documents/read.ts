import { type Doc, keyOf } from '../data/values';
import type { Space } from '../declare/graph';
import { ALL, type Fields } from '../plan/row';
import { type Scope } from '../run/scope';
import { Unit } from '../run/unit';

/** Documents as they are stored now, by the key of their id, whatever the app's middleware would make of them. */
export async function readStored(
  scope: Scope,
  space: Space,
  ids: readonly unknown[],
  fields: Fields = ALL,
): Promise<Map<string, Doc>> {
  const reader = Unit.inPlace(scope);
  const found = new Map<string, Doc>();
  for await (const batch of reader.find(space, { _id: { $in: ids } }, fields))
    for (const { doc } of batch) found.set(keyOf(doc._id), doc);
  return found;
}
