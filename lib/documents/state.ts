// What the library remembers of a loaded document, and so what its unsaved edits have changed.
import type { Document } from 'mongoose';
import { distinct } from '../data/collections';
import { ALL, type Fields, type Names, touches, union } from '../data/fields';
import { valueAt, withoutPositions } from '../data/path';
import type { Doc } from '../data/values';
import type { CallSite } from '../intercept/call-site';
import type { CreatedDocument } from '../intercept/create-batch';
import type { Receipt } from '../intercept/inserted';
import { directModifiedPaths, isNew, notesOf, rawFields, schemaOf } from '../mongoose';
import { castFields, withDefaults } from './as-loaded';
import { collectDocuments, dataIn, dataOf } from './data';
import type { DocumentRules } from './rules';

/** A save that is under way. */
export interface Saving {
  readonly documentRules: DocumentRules;
  readonly isNew: boolean;
  /** Part of a batch, in which a broken rule must fail like a duplicate key and not like a validator. */
  readonly inBatch: boolean;
  readonly options: Doc;
  readonly version: unknown;
  /** The paths of its update. */
  paths: readonly string[];
  /** The remembered fields as it sent them, since the app may edit them again before it ends. */
  sent?: Doc;
  /** For a new document, what the rules made of it. */
  receipt?: Receipt;
  /** Takes back the edits that were made for the sake of validation. */
  undoTemporaryEdits?: () => void;
  /** Its place among the documents of one `create`. */
  batchEntry?: CreatedDocument;
  /** To call when it is over, stored or not. */
  readonly cleanups: (() => void)[];
}

/** What the library knows about one loaded document. */
interface DocumentState {
  /** Its fields as they were last seen stored, possibly populated or uncast. Undefined if it never saw them. */
  stored?: Doc;
  /** By name, the writable inverses that are better known than `stored` has them: populating hides ids. */
  seen?: Map<string, unknown>;
  /** The documents that it has been given or populated with, also those that it no longer holds. */
  targets?: Set<Document>;
  saving?: Saving | undefined;
  /** The paths whose edits `derivedWrites` has dropped, and which no save has refreshed yet. */
  dropped?: Set<string> | undefined;
  /** By name, where the app has edited derived paths since the last save. */
  editedAt?: Map<string, CallSite[]>;
  /** For each path, the number of the latest read that it shows. */
  reads?: Map<string, number>;
  /** For the copy that a populated array made: the document or key that it was given, and what it copied. */
  origin?: { readonly given: unknown; data: Doc };
}

/** What was stored of a document before its insertion. */
export const NOTHING: Doc = {};

export const documentStateOf = (doc: Document): DocumentState => notesOf(doc);

/** Every loaded document that `doc` links to, or did since it was last saved. */
export function targetsOf(doc: Document, { linkRoots }: DocumentRules): Set<Document> {
  const state = documentStateOf(doc);
  const targets = (state.targets ??= new Set());
  for (const root of linkRoots) {
    collectDocuments(state.stored?.[root], targets);
    collectDocuments(rawFields(doc)[root], targets);
  }
  return targets;
}

/** Some top-level fields as a document last saw them stored, in the types of its schema. */
export function lastStored(doc: Document, roots: readonly string[]): Doc | undefined {
  const { stored } = documentStateOf(doc);
  return stored && castFields(schemaOf(doc), dataIn(stored, roots));
}

/** What a document last knew to be stored in a writable inverse, uncast. Undefined if it knows nothing. */
export function lastSeen(doc: Document, name: string): unknown {
  const { seen, stored } = documentStateOf(doc);
  if (seen?.has(name)) return seen.get(name) ?? null;
  return stored && (dataOf(valueAt(stored, name.split('.'))) ?? null);
}

export function rememberSeen(doc: Document, name: string, stored: unknown): void {
  (documentStateOf(doc).seen ??= new Map()).set(name, dataOf(stored));
}

/** A clone starts from what its original has seen. */
export function rememberAlike(clone: Document, original: Document): void {
  const { stored, seen } = documentStateOf(original);
  Object.assign(documentStateOf(clone), { stored, seen: seen && new Map(seen) });
}

/** Notes that some top-level fields are stored as they were `sent`, or else as the document has them now. */
export function rememberStored(
  doc: Document,
  documentRules: DocumentRules,
  roots: readonly string[],
  sent?: Doc,
): void {
  const state = documentStateOf(doc);
  // The other fields of a document that was never loaded would pass for empty.
  if (!state.stored) return;
  // The targets in the fields that are about to be forgotten.
  if (state.stored !== NOTHING && roots.some((root) => documentRules.linkRoots.includes(root)))
    targetsOf(doc, documentRules);
  const others = Object.entries(state.stored).filter(([name]) => !roots.includes(name));
  const fresh = roots.filter((root) => documentRules.remembered.includes(root));
  state.stored = { ...Object.fromEntries(others), ...(sent ?? dataIn(rawFields(doc), fresh)) };
}

/** A loaded document as data, before and after its unsaved edits. */
export interface States {
  readonly before: Doc | null;
  readonly after: Doc;
}

export const unsavedNames = (doc: Document): Names =>
  isNew(doc) ? ALL : distinct(directModifiedPaths(doc).map(withoutPositions));

/** Undefined if the document was not loaded in a way that tells what it held before. */
export function statesOf(doc: Document, documentRules: DocumentRules, fields: Fields): States | undefined {
  const after = dataIn(rawFields(doc), union(documentRules.collection.basics, fields));
  if (isNew(doc)) return { before: null, after };
  const changed = unsavedNames(doc);
  const roots = documentRules.remembered.filter((root) => touches(changed, [root]));
  const stored = lastStored(doc, roots);
  if (!stored) return undefined;
  for (const root of Object.keys(stored))
    stored[root] = withDefaults(stored[root], rawFields(doc)[root], doc, root);
  const unchanged = Object.entries(after).filter(([name]) => !roots.includes(name));
  return { before: { ...Object.fromEntries(unchanged), ...stored }, after };
}
