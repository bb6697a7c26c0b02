import type { CollectionInfo } from '../../core/graph';
import type { Write } from '../../core/write';
import { ExpiringSet } from '../../data/expiring-set';
import { keyOf, storable } from '../../data/values';
import type { Written } from '../unit-of-work';

/** How long a setback makes a collection's groups more careful. */
const CAUTION_MS = 1000;

/**
 * After a `conflict`, writes get an `_id` before they are queued. After an `overlap`, groups run one at a time. After
 * a wrong `assumption` they read their documents. A kind of write that could not stay in its group goes alone.
 */
type Caution = 'conflict' | 'overlap' | 'assumption' | Write['kind'];

/** Names a document, by the key of its `_id`, or anything else about a collection. */
export const keyIn = ({ name }: CollectionInfo, key: string): string => `${name}\0${key}`;

/** The recent setbacks of one database's groups. */
export class Cautions {
  private readonly active = new ExpiringSet(CAUTION_MS);
  /** The documents of commands that have lost a conflict, among those that no write named. */
  private readonly suspects = new ExpiringSet(CAUTION_MS);

  has(collection: CollectionInfo, caution: Caution): boolean {
    return this.active.has(keyIn(collection, caution));
  }

  add(collection: CollectionInfo, caution: Caution): void {
    this.active.add(keyIn(collection, caution));
  }

  /** Groups are kept apart only on the documents that their writes name. Any other that is in two conflicts is busy. */
  noteConflict(collection: CollectionInfo, lost: Written, named: ReadonlySet<string>): void {
    this.add(collection, 'conflict');
    for (const key of lost.ids.map((id) => keyIn(lost.collection, keyOf(storable(id))))) {
      if (named.has(key)) continue;
      if (this.suspects.has(key)) this.add(collection, 'overlap');
      this.suspects.add(key);
    }
  }
}
