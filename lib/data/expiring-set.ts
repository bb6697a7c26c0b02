/** A set whose keys leave it `ms` after they were last added. */
export class ExpiringSet {
  /** In the order of expiry. */
  private readonly ends = new Map<string, number>();

  constructor(private readonly ms: number) {}

  add(key: string): void {
    const now = performance.now();
    for (const [old, end] of this.ends) {
      if (end > now) break;
      this.ends.delete(old);
    }
    this.ends.delete(key);
    this.ends.set(key, now + this.ms);
  }

  has(key: string): boolean {
    const end = this.ends.get(key);
    return end !== undefined && performance.now() < end;
  }
}
