import type { Document, SchemaType } from 'mongoose';
import { distinct, groupBy } from '../data/collections';
import { rootOf, valueAt } from '../data/path';
import { type Doc, elementsOf, equal, isDoc, isList, keyOf, plain } from '../data/values';
import {
  castStored,
  forgetEarlierValue,
  isDocument,
  isEmbedded,
  membersOf,
  populationsOf,
  rawFields,
  rawValue,
  setMembers,
  setRawValue,
} from '../intercept/mongoose';
import { isWithin } from '../plan/mentions';
import { dataOf, hidesKeys, isLoaded, isPartlySelected } from './data';
import { modelOf } from './identity';
import { rememberStored } from './memory';
import { profileOf } from './profile';

/**
 * Shows what `stored` has at some dotted names in a loaded document, and marks nothing modified. A name inside
 * an array stands for the whole array. Entries and populated documents that stay remain the same objects.
 * Paths with unsaved edits, and those that were not selected or were sliced, are left alone.
 * Returns the names whose value it changed.
 */
export function setStored(doc: Document, stored: Doc, names: readonly string[]): string[] {
  const places = names.map((name) => placeOf(doc, name));
  const open = places.filter(({ whole }) => isLoaded(doc, whole) && !doc.isModified(whole));
  const changed = [...groupBy(open, ({ whole }) => whole).values()].filter(([{ owner, path, whole }]) =>
    merge(owner, path, selected(doc, whole, plain(valueAt(stored, whole.split('.'))))),
  );

  const changedNames = changed.flat().map(({ name }) => name);
  const roots = distinct(changedNames.map(rootOf)).filter((root) => !doc.isModified(root));
  for (const root of roots) forgetEarlierValue(doc, root);
  const profile = profileOf(modelOf(doc));
  if (profile && roots.length > 0) rememberStored(doc, profile, roots);
  return changedNames;
}

/** The document or single subdocument that has the schema path at which `name` ends, or enters an array. */
function placeOf(doc: Document, name: string) {
  const parts = name.split('.');
  let [owner, start] = [doc, 0];
  for (let end = 1; ; end++) {
    const path = parts.slice(start, end).join('.');
    const value = rawValue(owner, path);
    if (end === parts.length || (path in owner.schema.paths && !isEmbedded(value)))
      return { name, owner, path, whole: parts.slice(0, end).join('.') };
    if (isEmbedded(value)) [owner, start] = [value, end];
  }
}

/** A value without the fields that the document's projection leaves out. */
function selected(doc: Document, name: string, value: unknown): unknown {
  if (!isPartlySelected(doc, name)) return value;
  if (isList(value)) return value.map((member) => selected(doc, name, member));
  if (!isDoc(value)) return value;
  const kept = Object.entries(value).filter(([field]) => doc.isSelected(`${name}.${field}`));
  return Object.fromEntries(kept.map(([field, inner]) => [field, selected(doc, `${name}.${field}`, inner)]));
}

/** Returns whether anything changed. */
function merge(owner: Document, path: string, stored: unknown): boolean {
  const current = rawValue(owner, path);
  const population = populationsOf(owner)[path];
  const isMasked = population && (current === null || hidesKeys(population));
  if (equal(dataOf(isMasked ? population.value : current), stored)) return false;

  const type = owner.schema.paths[path];
  if (!type)
    return owner.schema.pathType(path) === 'nested' && mergeFields(owner, `${path}.`, current, stored);
  if (isEmbedded(current) && isDoc(stored)) return mergeFields(current, '', rawFields(current), stored);
  if (isList(current) && isList(stored)) return mergeList(owner, path, type, current, stored);
  // An entry that is stored without an id keeps the one that Mongoose made up.
  if (stored === undefined && path === '_id') return false;

  Reflect.deleteProperty(populationsOf(owner), path);
  const value = castStored(type, stored, owner);
  if (equal(dataOf(value), dataOf(current))) return false;
  setRawValue(owner, path, value);
  if (owner.$isDefault(path)) owner.unmarkModified(path);
  return true;
}

function mergeFields(owner: Document, prefix: string, current: unknown, stored: unknown): boolean {
  const fields = distinct([current, stored].filter(isDoc).flatMap(Object.keys));
  return fields.filter((field) => merge(owner, prefix + field, valueAt(stored, [field]))).length > 0;
}

function mergeList(owner: Document, path: string, type: SchemaType, list: unknown[], stored: unknown[]) {
  const current = [...membersOf(list)];
  const identity = (data: unknown) => keyOf(valueAt(data, ['_id']) ?? data);
  const known = groupBy(current.filter(isDocument), (member) => identity(dataOf(member)));
  const same = stored.map((member) => known.get(identity(member))?.shift());
  // Entries without ids that were edited in place can only be told by their position.
  const left = new Set<unknown>([...known.values()].flat());
  const inPlace = (index: number) =>
    current.length === stored.length && valueAt(stored[index], ['_id']) == null && left.has(current[index])
      ? [current[index]].find(isEmbedded)
      : undefined;
  const kept = same.map((member, index) => member ?? inPlace(index));

  // As after a push of an id, a populated array that gains a member it has no document for is depopulated.
  const isPopulated = current.some((member) => isDocument(member) && !isEmbedded(member));
  const staysPopulated = isPopulated && kept.every(Boolean);
  if (!staysPopulated) Reflect.deleteProperty(populationsOf(owner), path);
  const reused = kept.map((member) => (staysPopulated || isEmbedded(member) ? member : undefined));
  const missing = stored.filter((_, index) => !reused[index]);
  const fresh = membersOf(elementsOf(castStored(type, missing, owner))).values();
  const members = reused.map((member): unknown => member ?? fresh.next().value);

  const edited = reused.filter(
    (member, index) => isEmbedded(member) && mergeFields(member, '', rawFields(member), stored[index]),
  );
  setMembers(list, members);
  if (owner.$isDefault(path)) owner.unmarkModified(path);
  for (const [name, population] of Object.entries(populationsOf(owner))) {
    const inEntry = name.split('.').slice(path.split('.').length);
    if (isWithin(name, path)) population.value = pluck(stored, inEntry);
  }
  return edited.length > 0 || members.length !== current.length || members.some((m, i) => m !== current[i]);
}

/** The values at a path, in the shape of the arrays that it crosses. */
function pluck(value: unknown, [field, ...rest]: readonly string[]): unknown {
  if (field === undefined) return value;
  return isList(value)
    ? value.map((one) => pluck(one, [field, ...rest]))
    : pluck(valueAt(value, [field]), rest);
}
