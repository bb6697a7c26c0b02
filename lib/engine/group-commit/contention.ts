import type { CollectionInfo } from '../../core/graph';

/** How long a setback is remembered. */
const MEMORY_MS = 1000;

/** Names a document, by the key of its `_id`, or anything else about a collection. */
export const keyIn = ({ name }: CollectionInfo, key: string): string => `${name}\0${key}`;

/** A set whose keys leave it a while after they were last added. */
export class ExpiringSet {
  /** In the order of expiry. */
  private readonly ends = new Map<string, number>();

  add(key: string): void {
    const now = performance.now();
    for (const [old, end] of this.ends) {
      if (end > now) break;
      this.ends.delete(old);
    }
    this.ends.delete(key);
    this.ends.set(key, now + MEMORY_MS);
  }

  has(key: string): boolean {
    const end = this.ends.get(key);
    return end !== undefined && performance.now() < end;
  }
}
