// Without transactions, groups run side by side only while each keeps to documents of its own.
import { ID, WrongAssumption } from '../../core/change-set';
import type { Lookup } from '../../core/reads';
import { keyOf } from '../../data/values';

/** Takes some documents for the rest of the work. It throws if others have them, or if they are not known by `_id`. */
export type Claim = (lookup: Omit<Lookup, 'fields'>) => void;

const inUse = new Set<string>();

export async function withClaims<T>(work: (claim: Claim) => Promise<T>): Promise<T> {
  const claimed = new Set<string>();
  try {
    return await work(({ collection, path, values }) => {
      for (const value of values) {
        const key = [collection.connection.name, collection.name, keyOf(value)].join('\0');
        if (path !== ID || (inUse.has(key) && !claimed.has(key))) throw new WrongAssumption();
        claimed.add(key);
        inUse.add(key);
      }
    });
  } finally {
    for (const key of claimed) inUse.delete(key);
  }
}
