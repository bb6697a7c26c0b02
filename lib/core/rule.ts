import { distinct } from '../data/collections';
import type { ALL, Fields } from '../data/fields';
import type { Edit } from '../data/patch';
import type { Doc } from '../data/values';
import type { LinkEvent, LinkHook, TieOptions } from '../options';
import type { Field } from '../schema/fields';
import type { Shape } from '../schema/shapes';
import type { AuditPass } from './audit/pass';
import type { Remedy } from './audit/problem';
import type { Clause } from './audit/validator';
import type { ChangeSet } from './change-set';
import type { ActiveRule, CollectionInfo, Reference } from './graph';
import type { GuardedEdit } from './guard';
import type { Join } from './joins';
import type { DocumentSet } from './sets';
import type { Change } from './tracked-document';
import type { PathViolation, Violation } from './violations';

/**
 * How some `tie` options become rules. `declare` runs when the model is compiled and fails on what one model
 * shows. Its result runs once the connection's other models are known, and fails on what it takes two to see.
 */
export interface Definition<Subject, Context> {
  readonly options: Readonly<Record<string, Shape>>;
  /** Those that mean nothing to Mongoose or to other plugins, and so are misplaced if they stand beside `tie`. */
  readonly reserved?: readonly (keyof TieOptions)[];
  declare(subject: Subject, tie: TieOptions): Binding<Context> | undefined;
  /**
   * For a rule of a reference that is in use: which writes of a holder, besides a new link, cannot go ahead in a
   * process that has not registered the target. The default is all of them.
   */
  needsTarget?(subject: Subject, tie: TieOptions): TargetNeed;
}

export type TargetNeed = Pick<Rule, 'watches' | 'deletes'>;

export type Binding<Context> = (context: Context) => Rule[];

/**
 * What one collection does about changes to some of its paths. A rule never reaches the database: it reads and
 * edits the change set, and the engine gives it atomicity, retries and batching. Its stages run in this order.
 */
export interface Rule extends RuleReports {
  /** Its name, for a reader. Code goes by the members below. */
  readonly kind: string;
  readonly collection: CollectionInfo;
  /** The reference that it is declared on, if any. Its collection may be either end of that. */
  readonly reference?: Reference;
  /** The dotted names whose change concerns it. `guests.#` is the length of `guests`. */
  readonly watches: readonly string[] | typeof ALL;
  /** Top-level fields that it needs of a changed document, beyond those it watches. */
  readonly reads?: Fields;
  /** Whether the deletion of a document concerns it. */
  readonly deletes?: boolean;
  /** Whether a new document concerns it whatever its fields, as one that an upsert makes from an `_id` alone. */
  readonly inserts?: boolean;
  /** The path of the reference's targets that its effects write. A loaded target is refreshed there. */
  readonly targetPath?: string;
  /** Given if that path is the app's own data, whose edit moves the version: the holder's paths that it edits too. */
  readonly edits?: readonly string[];
  /** Whether its effects edit the reference's holders. What a loaded target derives from them is then refreshed. */
  readonly editsHolders?: boolean;
  /** Whether its effects only bring derived paths up to date, so that `repair` runs it without the others. */
  readonly derives?: boolean;
  /** Whether it does the same whatever value a derived path has, even one that it watches. */
  readonly ignoresDerived?: boolean;
  /** Leaves `validateDocument` to the write. Otherwise Mongoose's validation of a loaded document runs it too. */
  readonly skipsLoaded?: boolean;

  /** Fails on a mistake that shows only once every tie of the connection is known. */
  checkDeclaration?(): void;

  /** Sees the caller's own changes, before any effect. */
  normalize?(changes: readonly Change[], changeSet: ChangeSet): void | Promise<void>;
  /** Makes its effects. Those are changes too, so it is called until none are left. */
  applyEffects?(changes: readonly Change[], changeSet: ChangeSet): void | Promise<void>;
  /** Makes the effects that cannot be taken back, once all others have settled. Then `applyEffects` goes on. */
  applyFinalEffects?(changes: readonly Change[], changeSet: ChangeSet): void | Promise<void>;
  /** Whether its effects delete a document that changes in this way. */
  deletesDocument?(before: Doc | null, after: Doc | null): boolean;
  /** Finds the new violations that one document shows by itself. */
  validateDocument?(before: Doc | null, after: Doc): PathViolation[];
  /** Finds the new violations that take other documents to see. */
  validate?(changes: readonly Change[], changeSet: ChangeSet): Promise<Violation[]>;
  /** Names the hooks to call, once nothing stands against the write. */
  collectHooks?(changes: readonly Change[], changeSet: ChangeSet): Promise<HookCall[]>;

  // The rest only spare reads. A rule that leaves them out is shown every document that concerns it.

  /** Whether the loss of a link, or of a list's member, can neither break it nor set it off. */
  readonly ignoresRemoval?: boolean;
  /**
   * What a push's or a pull's filter must ask for, so that the list need not be read. A rule of a reference is then
   * shown a list of only the members that come or go. For any other rule, the conditions are the whole check.
   */
  guard?(edit: GuardedEdit): Doc[] | undefined;
  /** What it is likely to read, so that one command can fetch that along with the written document. */
  readonly joins?: (() => Join[]) | undefined;
  /** Makes its effects for many documents that are deleted, or all given the same link. */
  readonly applyToSet?: ((set: DocumentSet, changeSet: ChangeSet) => void | Promise<void>) | undefined;
}

/** What a rule tells the tools. All but `repair` are required, so that no tool can overlook a rule. */
export interface RuleReports {
  /** Its words in `diagram`: on the line of its reference if it has one, and otherwise beside the path. */
  describe(): Note[];
  /** What `verify` and `repair` run. `'validate'` shows it each stored document as if that were new. */
  readonly audit: 'validate' | (() => AuditPass[]);
  /** For `'validate'`: an option of `repair`, and the edits by which it removes the violations at some paths. */
  readonly repair?: { readonly remedy: Remedy; edits(doc: Doc | null, paths: ReadonlySet<string>): Edit[] };
  /** What `installValidators` gives the server, or reports as skipped. */
  serverValidator(isCollated: boolean): Clause[];
}

/** Whether a rule looks at more than the caller's own changes, so that effects concern it too. */
export const seesEffects = (rule: Rule): boolean =>
  (['applyEffects', 'applyFinalEffects', 'validateDocument', 'validate', 'collectHooks'] as const).some(
    (stage) => stage in rule,
  );

export interface Note {
  readonly field: Field;
  readonly text: string;
}

/** For a report that a rule has nothing to add to. */
export const none = (): never[] => [];

/** One link that comes or goes, or a document that goes on its account, and the app's hooks for it. */
export interface HookCall {
  readonly collection: CollectionInfo;
  readonly event: Omit<LinkEvent, 'session'>;
  readonly before: LinkHook | undefined;
  readonly after: LinkHook | undefined;
}

/** The rules that are declared on a reference: those that act on its targets, then those on its holders. */
export const rulesOf = (reference: Reference): ActiveRule[] =>
  distinct([reference.target, reference.holder]).flatMap(({ rules }) =>
    rules.filter((rule) => rule.reference === reference),
  );

/** The rules that are declared on a collection's other paths. */
export const ownRules = ({ rules }: CollectionInfo): ActiveRule[] => rules.filter((rule) => !rule.reference);

/** What some rules report, with that on lists before that on the values which draw from them. */
export function listsFirst<T extends { field: Field }>(
  { lists }: CollectionInfo,
  reports: readonly T[],
): T[] {
  const rankOf = ({ field }: T) => (lists.some((list) => list.field === field) ? 0 : 1);
  return reports.toSorted((a, b) => rankOf(a) - rankOf(b));
}
