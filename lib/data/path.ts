import { distinct } from './collections';
import { type Doc, elementsOf, equal, isDoc, isList } from './values';

/** Into each element of an array. */
export const EACH = Symbol('each');
/** Onward only if a subdocument is there. */
export const PRESENT = Symbol('present');

/** Onward only if `field` has this value: a discriminator key, or the model name of a `refPath`. */
export interface Only {
  readonly field: string;
  readonly is: unknown;
}

export type Step = string | typeof EACH | typeof PRESENT | Only;

/** One place in one document, such as `['guests', 2, 'user']`. */
export type Location = readonly (string | number)[];

export interface Site {
  readonly at: Location;
  readonly value: unknown;
}

const child = (parent: unknown, name: string | number): unknown =>
  typeof parent === 'object' && parent !== null && Object.hasOwn(parent, name)
    ? (parent as Doc)[name]
    : undefined;

export const valueAt = (doc: unknown, at: Location): unknown => at.reduce(child, doc);

export const rootOf = (name: string): string =>
  name.includes('.') ? name.slice(0, name.indexOf('.')) : name;

/** A schema path with its arrays and conditions spelled out, so that it can be followed through plain data. */
export class Path {
  /** The dotted name, without positions. */
  readonly name: string;
  /** How many arrays it passes through. */
  readonly depth: number;
  /** The dotted names of all it depends on: itself, and the fields of its conditions. */
  readonly names: readonly string[];
  /** The top-level fields among those. */
  readonly roots: readonly string[];

  /** The path within whose value its keys are unique, if they are not so everywhere. */
  declare readonly scope?: Path;

  private elements: Path[] | undefined;

  constructor(
    readonly steps: readonly Step[] = [],
    alsoReads: readonly string[] = [],
  ) {
    const parts: string[] = [];
    const conditions = [...alsoReads];
    for (const step of steps) {
      if (typeof step === 'string') parts.push(step);
      else if (typeof step === 'object') conditions.push([...parts, step.field].join('.'));
    }
    this.name = parts.join('.');
    this.depth = steps.filter((step) => step === EACH).length;
    this.names = [this.name, ...conditions].filter(Boolean);
    this.roots = distinct(this.names.map(rootOf));
  }

  /** Whether it is free of discriminator and `refPath` conditions, and reads what is stored. */
  get isPlain(): boolean {
    return this.names.length === 1 && !this.isMapped;
  }

  /** Whether the values that it reads are keys which differ from what is stored, as with the paths of `keys.ts`. */
  get isMapped(): boolean {
    return false;
  }

  /** Whether it reads the `_id` as it is stored. */
  get isId(): boolean {
    return this.name === '_id' && !this.isMapped;
  }

  /** Whether it reads the `_id` of every document, so that a key which it does not find is no document's. */
  get isPlainId(): boolean {
    return this.isId && this.isPlain;
  }

  /** The server's `read`, for a document in which the path's arrays have been unwound. */
  get expression(): unknown {
    return `$${this.name}`;
  }

  /** What it would read if `doc` stored `value` here. */
  keyFor(value: unknown, _doc: Doc | null): unknown {
    return value;
  }

  /** What to store in order to read `key`. */
  stored(key: unknown): unknown {
    return key;
  }

  /** Whether `doc` could be given `key` here, with no change to its other paths. */
  fits(doc: Doc | null, key: unknown): boolean {
    return equal(this.keyFor(this.stored(key), doc), key);
  }

  to(...steps: Step[]): Path {
    return new Path([...this.steps, ...steps]);
  }

  /** The part up to its last array element, or up to the element at `depth`. */
  element(depth = this.depth): Path {
    let arrays = 0;
    const isEnd = (step: Step) => step === EACH && ++arrays === depth;
    return ((this.elements ??= [])[depth] ??= new Path(this.steps.slice(0, this.steps.findIndex(isEnd) + 1)));
  }

  /** Every place where the path ends in `doc`. A value that is merely unset has a place too. */
  sites(doc: Doc | null): Site[] {
    const found: Site[] = [];
    if (doc) this.walk(doc, 0, [], found);
    return found;
  }

  /** The value of a path that crosses no array. */
  read(doc: Doc | null): unknown {
    return this.sites(doc)[0]?.value;
  }

  /** The path's place inside the same array elements as `near`. */
  locate(near: Location = []): Location {
    const positions = near.filter((part) => typeof part === 'number');
    const at: (string | number)[] = [];
    for (const step of this.steps) {
      const part = step === EACH ? positions.shift() : step;
      if (typeof part === 'string' || typeof part === 'number') at.push(part);
    }
    return at;
  }

  /** A filter for the documents in which the path may meet `condition`, such as `{ $in: ids }`. */
  filter(condition: Doc): Doc {
    if (this.isMapped && '$in' in condition) return this.holding(elementsOf(condition.$in));
    if (this.isMapped && '$eq' in condition) return this.holding([condition.$eq]);
    return { ...this.kind(), ...match(this.steps, condition) };
  }

  /** A filter for the documents in which the path may read one of `keys`. */
  holding(keys: readonly unknown[]): Doc {
    return { ...this.kind(), ...match(this.steps, { $in: keys }) };
  }

  /** A filter for the documents of the discriminator, or with the `refPath`, that the path starts with. */
  kind(): Doc {
    const start = this.steps.findIndex((step) => typeof step === 'string');
    const conditions = this.steps.slice(0, Math.max(0, start)).filter((step) => typeof step === 'object');
    return Object.fromEntries(conditions.map(({ field, is }) => [field, { $eq: is }]));
  }

  private walk(value: unknown, index: number, at: (string | number)[], found: Site[]): void {
    const step = this.steps[index];
    if (step === undefined) {
      found.push({ at: at.slice(), value });
    } else if (typeof step === 'string') {
      at.push(step);
      this.walk(isList(value) ? undefined : child(value, step), index + 1, at, found);
      at.pop();
    } else if (step === EACH) {
      if (!isList(value)) return;
      for (let position = 0; position < value.length; position++) {
        at.push(position);
        this.walk(value[position], index + 1, at, found);
        at.pop();
      }
    } else if (step === PRESENT ? isDoc(value) : equal(valueAt(value, step.field.split('.')), step.is)) {
      this.walk(value, index + 1, at, found);
    }
  }
}

/** A dotted name looks through one array at a time, so an array directly inside another needs `$elemMatch`. */
function match(steps: readonly Step[], condition: Doc): Doc {
  const nested = steps.findIndex((step, i) => step === EACH && steps[i + 1] === EACH);
  const { name } = new Path(nested < 0 ? steps : steps.slice(0, nested));
  if (nested < 0) return name ? { [name]: condition } : condition;
  const rest = steps.slice(nested + 1);
  const inner = match(rest, condition);
  const test = { $elemMatch: rest[1] === EACH ? inner : { $elemMatch: inner } };
  return name ? { [name]: test } : test;
}

export const isIndex = (part: string) => /^\d+$/.test(part);

export function withoutPositions(path: string): string {
  if (!/\.[\d$]/.test(path)) return path;
  const parts = path.split('.');
  return parts
    .filter((part, i) => i === 0 || !(isIndex(part) || part === '$' || part.startsWith('$[')))
    .join('.');
}

/** Whether one dotted name is the other, or inside it. */
export const isWithin = (name: string, outer: string): boolean =>
  name.startsWith(outer) && (name.length === outer.length || name[outer.length] === '.');

export const overlap = (a: string, b: string): boolean => isWithin(a, b) || isWithin(b, a);
