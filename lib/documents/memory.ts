import type { Document } from 'mongoose';
import { valueAt } from '../data/path';
import type { Doc } from '../data/values';
import { notesOf, rawFields } from '../intercept/mongoose';
import { collectDocuments, dataIn, dataOf } from './data';
import type { Profile } from './profile';

/** A save that is under way. */
export interface Saving {
  readonly profile: Profile;
  readonly isNew: boolean;
  /** Part of a batch, in which a broken rule must fail like a duplicate key and not like a validator. */
  readonly inBatch: boolean;
  readonly options: Doc;
  readonly version: unknown;
  /** The paths of its update. */
  paths: readonly string[];
  /** Takes back the edits that were made for the sake of validation. */
  undoProvisional?: () => void;
  /** To call when it is over, stored or not. */
  readonly cleanups: (() => void)[];
}

/** What the library knows about one loaded document. */
interface Memory {
  /** Its fields as they were last seen stored, possibly populated. */
  stored?: Doc;
  /** By name, the writable inverses that are better known than `stored` has them: populating hides ids. */
  seen?: Map<string, unknown>;
  /** The documents that it has been given or populated with, also those that it no longer holds. */
  targets?: Set<Document>;
  saving?: Saving | undefined;
  /** For each path, the number of the latest read that it shows. */
  reads?: Map<string, number>;
  /** For the copy that a populated array made: the document or key that it was given, and what it copied. */
  origin?: { readonly given: unknown; data: Doc };
}

export const memoryOf = (doc: Document): Memory => notesOf(doc);

/** Every loaded document that `doc` links to, or did since it was last saved. */
export function targetsOf(doc: Document, { linkRoots }: Profile): Set<Document> {
  const memory = memoryOf(doc);
  const targets = (memory.targets ??= new Set());
  for (const root of linkRoots) {
    collectDocuments(memory.stored?.[root], targets);
    collectDocuments(rawFields(doc)[root], targets);
  }
  return targets;
}

/** What a document last knew to be stored in a writable inverse. */
export function lastSeen(doc: Document, name: string): unknown {
  const { seen, stored } = memoryOf(doc);
  return seen?.has(name) ? seen.get(name) : dataOf(valueAt(stored, name.split('.')));
}

export function rememberSeen(doc: Document, name: string, stored: unknown): void {
  (memoryOf(doc).seen ??= new Map()).set(name, dataOf(stored));
}

/** Notes that some top-level fields are stored as the document has them now. */
export function rememberStored(doc: Document, profile: Profile, roots: readonly string[]): void {
  const memory = memoryOf(doc);
  // The targets in the fields that are about to be forgotten.
  if (memory.stored && roots.some((root) => profile.linkRoots.includes(root))) targetsOf(doc, profile);
  const others = Object.entries(memory.stored ?? {}).filter(([name]) => !roots.includes(name));
  const fresh = roots.filter((root) => profile.remembered.includes(root));
  memory.stored = { ...Object.fromEntries(others), ...dataIn(rawFields(doc), fresh) };
}
