import type { Doc, Field, World } from '../world';

/** Documents by model and id. */
export type State = Record<string, Record<string, Doc>>;

// Looking up a global is slow inside Jest's sandbox, and these are on the generators' hot path.
const { isArray } = Array;
const { entries, fromEntries, keys: keysOf } = Object;

export const isObject = (value: unknown): value is Doc =>
  typeof value === 'object' && value !== null && !isArray(value);

export const mapValues = (object: Doc, map: (value: any, key: string) => unknown): Doc =>
  fromEntries(entries(object).map(([key, value]) => [key, map(value, key)]));

export const text = JSON.stringify;
export const clone = <T>(value: T): T => (value === undefined ? value : JSON.parse(text(value)));
export const distinct = <T>(values: T[]): T[] => [...new Set(values)];
export const emptyState = (world: World): State => mapValues(world.models, () => ({}));

/** One value in a document. `element` is the nearest array element that is or holds it, and `list` that array. */
export interface Slot {
  parent: any;
  key: string | number;
  value: any;
  list?: any[];
  element?: any;
}

/** The values at a path that has no positions in it. A list at the end is opened unless `whole` is set. */
export function slotsAt(doc: Doc | undefined, path: string, whole = false): Slot[] {
  const slots: Slot[] = [];
  function walk(parent: any, keys: string[], list?: any[], element?: any) {
    const key = keys[0]!;
    const value = parent[key];
    const last = keys.length === 1;
    if (isArray(value) && !(whole && last)) {
      value.forEach((item, index) => {
        if (last) slots.push({ parent: value, key: index, value: item, list: value, element: item });
        else walk(item, keys.slice(1), value, item);
      });
    } else if (last) slots.push({ parent, key, value, list, element });
    else if (value != null) walk(value, keys.slice(1), list, element);
  }
  if (doc) walk(doc, path.split('.'));
  return slots;
}

export const valuesAt = (doc: Doc | undefined, path: string): any[] =>
  slotsAt(doc, path)
    .map((slot) => slot.value)
    .filter((value) => value != null);

export function removeElement({ list, element }: Slot): void {
  list!.splice(list!.indexOf(element), 1);
}

/** Equal for documents that differ only in what is not promised, such as an empty list against none. */
export function normalise(world: World, state: State): State {
  return mapValues(state, (docs: Doc, model) =>
    fromEntries(
      keysOf(docs)
        .sort()
        .map((id) => [id, { _id: id, ...normalFields(world.models[model]!, docs[id]) }]),
    ),
  );
}

function normalFields(fields: Record<string, Field>, object: Doc): Doc {
  const result: Doc = {};
  for (const key of keysOf(object).sort()) {
    if (key === '_id' || key === '__v') continue;
    const field = fields[key];
    // A field that the schema lacks stays, so that one left behind by the library shows.
    const value = field ? normalValue(field, object[key]) : object[key];
    if (value !== undefined) result[key] = value;
  }
  return result;
}

function normalValue(field: Field, value: any): unknown {
  if ((field.derived || field.anyEmpty) && !value) return undefined;
  if (value == null) return value;
  if (field.fields) {
    const object = normalFields(field.fields, value);
    return keysOf(object).length > 0 ? object : undefined;
  }
  if (!field.element) return value;
  const { fields } = field.element;
  const elements = value.map((element) => (fields ? normalFields(fields, element) : element));
  if (elements.length === 0) return undefined;
  return field.anyOrder ? elements.sort() : elements;
}
