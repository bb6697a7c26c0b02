import type { Doc } from '../data/values';
import type { Space } from '../declare/graph';
import type { Shape } from '../declare/shapes';
import type { LinkEvent, LinkHook, TieOptions } from '../options';
import type { Draft } from '../plan/draft';
import type { Finding, Violation } from '../plan/findings';
import type { ALL, Change, Fields } from '../plan/row';

/**
 * How some `tie` options become rules. `declare` runs when the model is compiled and fails on what one model
 * shows. Its result runs once the connection's other models are known, and fails on what it takes two to see.
 */
export interface Definition<Subject, Context> {
  readonly options: Readonly<Record<string, Shape>>;
  declare(subject: Subject, tie: TieOptions): Binding<Context> | undefined;
}

export type Binding<Context> = (context: Context) => Rule[];

/**
 * What one collection does about changes to some of its paths. A rule never reaches the database: it reads and
 * edits the draft, and the engine gives it atomicity, retries and batching. Its stages run in this order.
 */
export interface Rule {
  readonly kind: string;
  readonly space: Space;
  /** The dotted names whose change concerns it. `guests.#` is the length of `guests`. */
  readonly watches: readonly string[] | typeof ALL;
  /** Top-level fields that it needs of a changed document, beyond those it watches. */
  readonly reads?: Fields;
  /** Whether the deletion of a document concerns it. */
  readonly deletes?: boolean;

  /** Sees the caller's own changes, before any effect. */
  admit?(changes: readonly Change[], draft: Draft): void | Promise<void>;
  /** Makes its effects. Those are changes too, so it is called until none are left. */
  react?(changes: readonly Change[], draft: Draft): void | Promise<void>;
  /** Makes the effects that cannot be taken back, once all others have settled. Then `react` goes on. */
  conclude?(changes: readonly Change[], draft: Draft): void | Promise<void>;
  /** Finds the new violations that one document shows by itself. */
  check?(before: Doc | null, after: Doc): Violation[];
  /** Finds the new violations that take other documents to see. */
  judge?(changes: readonly Change[], draft: Draft): Promise<Finding[]>;
  /** Names the hooks to call, once nothing stands against the write. */
  announce?(changes: readonly Change[], draft: Draft): Promise<Notice[]>;
}

/** One link that comes or goes, and the app's hooks for it. */
export interface Notice {
  readonly space: Space;
  readonly event: Omit<LinkEvent, 'session'>;
  readonly before: LinkHook | undefined;
  readonly after: LinkHook | undefined;
}
