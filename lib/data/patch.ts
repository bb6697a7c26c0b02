import { type Location, type Site, valueAt } from './path';
import { type Doc, isDoc, isList } from './values';

/** As an edit's value: takes the element out of its array. */
export const REMOVE = Symbol('remove');

/** A new value for one place. `undefined` unsets a field. */
export interface Edit {
  readonly at: Location;
  readonly value: unknown;
}

type Container = Record<string | number, unknown>;

/** `doc` with the edits made, sharing all that they leave alone. Positions are those of `doc`. */
export function patch(doc: Doc, edits: readonly Edit[]): Doc {
  if (edits.length === 0) return doc;
  const result = { ...doc };
  const copies = new Set<unknown>([result]);
  const shrunk = new Set<unknown[]>();

  const open = (parent: Container, name: string | number): Container => {
    const value = parent[name];
    if (copies.has(value)) return value as Container;
    const copy = isList(value) ? [...value] : isDoc(value) ? { ...value } : {};
    copies.add((parent[name] = copy));
    return copy as Container;
  };

  // Removals go last, since an edit inside a removed element would bring it back.
  for (const { at, value } of edits.toSorted((a, b) => removalRank(a) - removalRank(b))) {
    const parent = at.slice(0, -1).reduce(open, result);
    const name = at.at(-1) ?? '';
    if (value === undefined && !isList(parent)) Reflect.deleteProperty(parent, name);
    else parent[name] = value ?? null;
    if (value === REMOVE && isList(parent)) shrunk.add(parent);
  }
  for (const list of shrunk) {
    let length = 0;
    for (const element of list) if (element !== REMOVE) list[length++] = element;
    list.length = length;
  }
  return result;
}

/** A stored value that stands where the way to `at` needs a subdocument, and that an edit there would destroy. */
export function obstacleTo(doc: Doc | null, at: Location): Site | undefined {
  for (let length = 1; length < at.length; length++) {
    const site = { at: at.slice(0, length), value: valueAt(doc, at.slice(0, length)) };
    if (site.value == null) break;
    if (typeof at[length] === 'string' && !isDoc(site.value)) return site;
  }
  return undefined;
}

/** A document that has `value` at a dotted name, and nothing else. */
export function nested(name: string, value: unknown): Doc {
  const dot = name.indexOf('.');
  return dot < 0 ? { [name]: value } : { [name.slice(0, dot)]: nested(name.slice(dot + 1), value) };
}

const removalRank = ({ at, value }: Edit) => (value === REMOVE ? 1000 - at.length : 0);
