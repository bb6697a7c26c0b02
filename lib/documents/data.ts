import type { Document } from 'mongoose';
import { type Doc, isDoc, isList, storable } from '../data/values';
import {
  isDocument,
  isEmbedded,
  membersOf,
  populatedKey,
  populationsOf,
  rawFields,
  selectionOf,
} from '../intercept/mongoose';
import { isWithin, overlap } from '../plan/mentions';
import { ALL, type Fields } from '../plan/row';

/** A loaded value as it would be stored. A populated document turns back into its key. */
export function dataOf(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (isList(value)) return membersOf(value).map(dataOf);
  if (isDocument(value)) return dataOf(isEmbedded(value) ? rawFields(value) : populatedKey(value));
  return isDoc(value) ? dataIn(value, ALL) : storable(value);
}

/** The same for some fields of an object. */
export function dataIn(source: Doc, fields: Fields): Doc {
  const data: Doc = {};
  for (const name of fields === ALL ? Object.keys(source) : fields)
    if (source[name] !== undefined) data[name] = dataOf(source[name]);
  return data;
}

/** Adds the documents that a value is populated with, at any depth, to `found`. */
export function collectDocuments(value: unknown, found: Set<Document>): void {
  if (typeof value !== 'object' || value === null) return;
  if (isList(value)) for (const member of membersOf(value)) collectDocuments(member, found);
  else if (isEmbedded(value)) collectDocuments(rawFields(value), found);
  else if (isDocument(value)) found.add(value);
  else if (isDoc(value)) for (const name in value) collectDocuments(value[name], found);
}

/** Whether a document has a path, with every member of the arrays around it. Fields inside may be left out. */
export function isLoaded(doc: Document, name: string): boolean {
  const selection = selectionOf(doc);
  if (!selection) return true;
  const slices = ([path, choice]: [string, unknown]) =>
    (isDoc(choice) || path.endsWith('.$')) && overlap(path.replace(/\.\$$/, ''), name);
  return doc.isSelected(name) && !Object.entries(selection).some(slices);
}

/** Whether the projection names fields inside a path. */
export const isPartlySelected = (doc: Document, name: string): boolean =>
  Object.keys(selectionOf(doc) ?? {}).some((path) => path !== name && isWithin(path, name));

const NARROWING = ['match', 'limit', 'perDocumentLimit', 'skip', 'sort', 'lean', 'transform'];

/** Whether a path was populated in a way that hides or reorders its stored keys. */
export const hidesKeys = ({ options = {} }: { options?: Doc }): boolean =>
  NARROWING.some((option) => options[option] ?? (options.options as Doc | undefined)?.[option]);

/** Whether `dataOf` gives all that was stored at a path. `guests.#` asks only for the length of `guests`. */
export function isComplete(doc: Document, watched: string): boolean {
  const name = watched.replace(/\.#$/, '');
  const isMasked = Object.entries(populationsOf(doc)).some(
    ([path, population]) => (name === watched ? overlap(path, name) : path === name) && hidesKeys(population),
  );
  return !isMasked && isLoaded(doc, name) && (name !== watched || !isPartlySelected(doc, name));
}
