import type { Path } from '../data/path';
import type { Space } from '../declare/graph';
import type { Draft } from './draft';
import type { Fields, Row } from './row';

/** An effect on every document that has one of `values` at `path`. It can be replayed on any part of them. */
export interface Sweep {
  readonly space: Space;
  readonly path: Path;
  readonly values: readonly unknown[];
  readonly fields: Fields;
  /**
   * What to do if the documents are too many. `'ahead'`: every rule stays true if they are done first, in steps.
   * `'after'`: they follow in batches, in the same transaction. `'whole'`: they cannot be divided.
   */
  readonly ifLarge: 'ahead' | 'after' | 'whole';
  /** The rows whose change set it off. */
  readonly causes: readonly Pick<Row, 'space' | 'id'>[];
  readonly act: (rows: readonly Row[], draft: Draft) => void | Promise<void>;
}

/** The work does not fit in one unit. Without a sweep, it is the write's own documents that are too many. */
export class Overflow extends Error {
  constructor(
    readonly sweep?: Sweep,
    readonly draft?: Draft,
  ) {
    super('The write reaches more documents than one transaction takes.');
  }
}

/** How much more one draft may take in. */
export class Budget {
  private documents = 0;
  private bytes = 0;

  constructor(
    private readonly limit: { readonly documents: number; readonly bytes: number },
    /** A draft that will not be stored can leave any sweep for later. */
    private readonly rehearsal = false,
  ) {}

  static unlimited(): Budget {
    return new Budget({ documents: Infinity, bytes: Infinity });
  }

  refill(): void {
    this.documents = this.bytes = 0;
  }

  /** Takes in the documents that the write itself matched. */
  charge(found: readonly { size: number }[]): void {
    if (!this.spend(found)) throw new Overflow();
  }

  /** Takes in part of a sweep. False if the sweep is to be deferred. */
  allows(rows: readonly Row[], sweep: Sweep, draft: Draft): boolean {
    if (this.spend(rows) || sweep.ifLarge === 'whole') return true;
    if (sweep.ifLarge === 'ahead' && !this.rehearsal) throw new Overflow(sweep, draft);
    return false;
  }

  private spend(found: readonly { size: number }[]): boolean {
    if (found.length === 0) return true;
    this.documents += found.length;
    for (const { size } of found) this.bytes += size;
    return this.documents === 1 || (this.documents <= this.limit.documents && this.bytes <= this.limit.bytes);
  }
}
