// Everything that the library knows of Mongoose and the driver beyond their documentation is in this file.
// test/intercept fails if a release moves any of it.
import type {
  ClientSession,
  Connection,
  Document,
  Error as MongooseError,
  mongo,
  Schema,
  SchemaType,
} from 'mongoose';
import type { Only } from '../data/path';
import { type Doc, isList, storable } from '../data/values';
import type { AnyModel } from '../declare/graph';

export type DriverCollection = mongo.Collection<Doc>;

interface SchemaInternals {
  discriminatorMapping?: { key: string; value: unknown; isRoot: boolean };
  discriminators?: Record<string, Schema>;
  _baseSchema?: Schema;
  $timestamps?: { updatedAt?: string | null };
  nested: Record<string, boolean>;
  base: { Model: object };
  s: { hooks: Hooks };
}

interface Hooks {
  pre(name: string, hook: (this: never) => unknown): void;
  post(name: string, options: object, hook: (this: never) => unknown, first: boolean): void;
  execPreSync(name: string, context: unknown): void;
}

const inside = (schema: Schema) => schema as unknown as SchemaInternals;

function variantOf(schema: Schema): Only | undefined {
  const mapping = inside(schema).discriminatorMapping;
  return mapping && !mapping.isRoot ? { field: mapping.key, is: storable(mapping.value) } : undefined;
}

/** By collection. A base may get its discriminators before its connection lists it. */
const lastCompiled = new WeakMap<object, AnyModel>();

/** For a discriminator: its base schema, and the condition that tells its documents from the others. */
export function discriminatorOf(model: AnyModel): { base: Schema; only: Only } | undefined {
  const only = variantOf(model.schema);
  if (!only) return undefined;
  const isBase = (other: AnyModel | undefined) =>
    other?.collection === model.collection &&
    !variantOf(other.schema) &&
    model.modelName in (inside(other.schema).discriminators ?? {});
  // A clone of the discriminator's schema no longer names its base.
  const base =
    inside(model.schema)._baseSchema ??
    [lastCompiled.get(model.collection), ...Object.values<AnyModel>(model.db.models)].find(isBase)?.schema;
  return base && { base, only };
}

export function embeddedDiscriminatorsOf(schema: Schema): { schema: Schema; only: Only }[] {
  return Object.values(inside(schema).discriminators ?? {}).flatMap((variant) => {
    const only = variantOf(variant);
    return only ? [{ schema: variant, only }] : [];
  });
}

/** A schema and all that are embedded in it, at any depth. */
export function schemasIn(schema: Schema, found = new Set<Schema>()): Set<Schema> {
  if (found.has(schema)) return found;
  found.add(schema);
  for (const path of Object.values(schema.paths)) {
    for (let type: SchemaType | undefined = path; type; type = type.getEmbeddedSchemaType()) {
      const { schema: child } = type as { schema?: Schema };
      for (const one of child ? [child, ...Object.values(inside(child).discriminators ?? {})] : [])
        schemasIn(one, found);
    }
  }
  return found;
}

export const nestedPathsOf = (schema: Schema): string[] => Object.keys(inside(schema).nested);

export const updatedAtOf = (schema: Schema): string | undefined =>
  inside(schema).$timestamps?.updatedAt ?? undefined;

/** Leaves a note on a schema. As a hook that nothing runs, it survives cloning and reaches discriminators. */
export function annotate(schema: Schema, topic: string, note: unknown): void {
  inside(schema).s.hooks.pre(`mongoose-ties:${topic}`, function (this: unknown[]) {
    this.push(note);
  });
}

export function notesOn(schema: Schema, topic: string): unknown[] {
  const notes: unknown[] = [];
  inside(schema).s.hooks.execPreSync(`mongoose-ties:${topic}`, notes);
  return notes;
}

/**
 * Reports every model that is compiled from now on. A schema's own 'init' event will not do: a subdocument's
 * schema never emits it, and some clones lose its listeners.
 */
export function onEveryModel(schema: Schema, listener: (model: AnyModel) => void): void {
  wrap<AnyModel>(inside(schema).base.Model, 'init', (model, proceed) => {
    if (!variantOf(model.schema)) lastCompiled.set(model.collection, model);
    listener(model);
    return proceed();
  });
}

/**
 * Every call on a model's collection asks this method for the driver's collection, after buffering and
 * logging. Answering with a stand-in puts the library below all of Mongoose and above the driver.
 */
export function interpose(
  collection: object,
  standInFor: (driver: DriverCollection) => DriverCollection,
): void {
  const host = collection as { _getCollection(): DriverCollection | null };
  const original = host._getCollection.bind(host);
  let last: { driver: DriverCollection; standIn: DriverCollection } | undefined;
  host._getCollection = () => {
    const driver = original();
    if (driver && driver !== last?.driver) last = { driver, standIn: standInFor(driver) };
    return driver && (last?.standIn ?? null);
  };
}

/** The other connections that share this one's client, through `useDb`. */
export const relativesOf = (connection: Connection): Connection[] =>
  (connection as unknown as { otherDbs: Connection[] }).otherDbs;

/** The driver's result class, which it does not export. */
export function bulkWriteResult({ base }: AnyModel, raw: object, ordered: boolean): mongo.BulkWriteResult {
  type Driver = { BulkWriteResult: new (raw: object, ordered: boolean) => mongo.BulkWriteResult };
  const { BulkWriteResult } = (base as unknown as { driver: { get(): Driver } }).driver.get();
  return new BulkWriteResult(raw, ordered);
}

/** An object that stands for the session's transaction, and is replaced when another starts. */
export const currentTransaction = (session: ClientSession): object =>
  (session as unknown as { transaction: object }).transaction;

/** What the driver's monitoring knows, which saves a command. Undefined if it has not reached a server. */
export function isStandalone(client: mongo.MongoClient): boolean | undefined {
  const { topology } = client as unknown as { topology?: { description: mongo.TopologyDescription } };
  const types = [...(topology?.description.servers.values() ?? [])].map(({ type }) => type);
  return types.some((type) => type !== 'Unknown') ? types.includes('Standalone') : undefined;
}

// Methods of models, documents and schema types.

type Method = (this: unknown, ...args: unknown[]) => unknown;

/** Stands in for a method. `proceed` calls the original, with other arguments if it is given any. */
export type Around<Self> = (self: Self, proceed: (args?: unknown[]) => unknown, args: unknown[]) => unknown;

const wrappers = new WeakSet<Method>();

/** Wraps a method, unless it is wrapped already, here or in what `host` inherits from. */
export function wrap<Self>(host: object, name: string, around: Around<Self>): void {
  const original = Reflect.get(host, name) as Method;
  if (wrappers.has(original)) return;
  function wrapper(this: unknown, ...args: unknown[]) {
    return around(this as Self, (given = args) => original.apply(this, given), args);
  }
  wrappers.add(wrapper);
  Reflect.set(host, name, wrapper);
}

const prototypeOf = (model: AnyModel) => (model as unknown as { prototype: object }).prototype;

/** `create` does not go through `save`, but through an alias. */
export function aroundSave(model: AnyModel, around: Around<Document>): void {
  for (const name of ['save', '$save']) wrap(prototypeOf(model), name, around);
}

/** `direct` is the app's own call. The other is what `save`, `insertMany` and `bulkWrite` call. */
export function aroundValidate(model: AnyModel, around: (direct: boolean) => Around<Document>): void {
  wrap(prototypeOf(model), 'validate', around(true));
  wrap(prototypeOf(model), '$validate', around(false));
}

/** Both the app's call and that of `bulkSave`. */
export function aroundValidateSync(model: AnyModel, around: Around<Document>): void {
  const prototype = prototypeOf(model);
  wrap(prototype, '$__validateSync' in prototype ? '$__validateSync' : 'validateSync', around);
}

export function aroundMethod(model: AnyModel, name: 'deleteOne' | 'overwrite', around: Around<Document>) {
  wrap(prototypeOf(model), name, around);
}

const hooked = new WeakSet<Hooks>();

/** Adds hooks to a compiled model: one after all of the app's `pre('save')`, one before its `post('save')`. */
export function encloseWrite(
  model: AnyModel,
  before: (this: Document) => unknown,
  after: (this: Document) => unknown,
): void {
  const hooks =
    (prototypeOf(model) as { $__middleware?: Hooks }).$__middleware ??
    (model as unknown as { _middleware: Hooks })._middleware;
  if (hooked.has(hooks)) return;
  hooked.add(hooks);
  hooks.pre('save', before);
  hooks.post('save', {}, after, true);
}

/** Reports the data that a document is loaded from. */
export function onLoad(model: AnyModel, listener: (doc: Document, data: Doc) => void): void {
  wrap<Document>(prototypeOf(model), '$__init', (doc, proceed, [data]) => {
    const result = proceed();
    listener(doc, data as Doc);
    return result;
  });
}

/** Leaves some of the paths that Mongoose would save out of the update, for `save` and `bulkSave` alike. */
export function omitFromUpdate(model: AnyModel, omits: (doc: Document, path: string) => boolean): void {
  wrap<Document>(prototypeOf(model), '$__dirty', (doc, proceed) =>
    (proceed() as { path: string }[]).filter(({ path }) => !omits(doc, path)),
  );
}

/** Reports the paths of the update that Mongoose builds for a document, which is after the app's hooks. */
export function onUpdate(model: AnyModel, listener: (doc: Document, paths: string[]) => void): void {
  wrap<Document>(prototypeOf(model), '$__delta', (doc, proceed) => {
    const delta = proceed() as [unknown, Record<string, Doc> | null] | undefined;
    listener(
      doc,
      Object.values(delta?.[1] ?? {}).flatMap((fields) => Object.keys(fields)),
    );
    return delta;
  });
}

let lastBuilt: { doc: Document; from: unknown } | undefined;

/** A populated array stores a new document in place of the one that it is given. This keeps the two together. */
export function traceCopies(model: AnyModel): void {
  wrap<Document>(prototypeOf(model), '$__buildDoc', (doc, proceed, [from]) => {
    lastBuilt = from == null ? undefined : { doc, from };
    return proceed();
  });
}

/**
 * Reports each document that is given to a reference. `given` differs from `kept` in a populated array, where
 * it is a document or a bare key. The listener returns the document to keep.
 */
export function onAssign(
  type: SchemaType,
  listener: (owner: Document, kept: Document, given: unknown) => Document,
): void {
  wrap(type, 'applySetters', (_, proceed, args) => {
    const [value, owner, skipsSetters] = args;
    if (!isDocument(value) || !isDocument(owner)) return proceed();
    const from = skipsSetters && lastBuilt?.doc === value ? lastBuilt.from : value;
    const kept = listener(owner, value, isDocument(from) ? from : (from as Doc)._id);
    return proceed(args.with(0, kept));
  });
}

/** Mongoose depopulates an array to `_id`s, whatever it was populated by. This puts the stored keys there. */
export function depopulateToKeys(host: AnyModel | SchemaType): void {
  const owner = 'modelName' in host ? host : (host as unknown as { Constructor: AnyModel }).Constructor;
  wrap<Document>(prototypeOf(owner), 'depopulate', (doc, proceed) => {
    const lists = Object.keys(stateOf(doc).populated ?? {})
      .map((path) => rawValue(doc, path))
      .filter(isList)
      .map((list) => ({ members: membersOf(list), before: [...membersOf(list)] }));
    const result = proceed();
    for (const { members, before } of lists) {
      for (const [i, was] of before.entries())
        if (isDocument(was) && members[i] !== was) members[i] = populatedKey(was);
    }
    return result;
  });
}

// The state of a document.

const NOTES = Symbol('mongoose-ties');

interface DocumentInternals {
  _doc: Doc;
  $__: {
    selected?: Doc;
    populated?: Record<string, { value: unknown; options?: Doc }>;
    wasPopulated?: { value: unknown } | false;
    savedState?: Doc;
    [NOTES]?: object;
  };
  $isSubdocument?: boolean;
  $set: Method;
  $__getValue(path: string): unknown;
  $__setValue(path: string, value: unknown): void;
  $setIndex?(index: number): void;
}

const within = (doc: Document) => doc as unknown as DocumentInternals;
const stateOf = (doc: Document) => within(doc).$__;

export const isDocument = (value: unknown): value is Document =>
  typeof value === 'object' && value !== null && '$__' in value && '_doc' in value;

export const isEmbedded = (value: unknown): value is Document =>
  isDocument(value) && within(value).$isSubdocument === true;

/** An object of ours that lives and dies with a document. A WeakMap would slow every read. */
export const notesOf = (doc: Document): object => (stateOf(doc)[NOTES] ??= {});

/** The projection that a document was loaded with. */
export const selectionOf = (doc: Document): Doc | undefined => stateOf(doc).selected;

/** A document's own fields, with no getter in between. */
export const rawFields = (doc: Document): Doc => within(doc)._doc;

export const rawValue = (doc: Document, path: string): unknown => within(doc).$__getValue(path);

/** Sets a value with no setter, cast or change tracking. */
export function setRawValue(doc: Document, path: string, value: unknown): void {
  const dot = path.lastIndexOf('.');
  const parentPath = path.slice(0, Math.max(0, dot));
  if (value === undefined) {
    const parent = parentPath ? rawValue(doc, parentPath) : rawFields(doc);
    if (parent) Reflect.deleteProperty(parent, path.slice(dot + 1));
    return;
  }
  if (parentPath && rawValue(doc, parentPath) == null) setRawValue(doc, parentPath, {});
  within(doc).$__setValue(path, value);
}

/** The plain array behind a Mongoose array. Changing it is not tracked. */
export const membersOf = (list: unknown[]): unknown[] => (list as { __array?: unknown[] }).__array ?? list;

/** Gives a Mongoose array other members, untracked. */
export function setMembers(list: unknown[], members: readonly unknown[]): void {
  const array = membersOf(list);
  array.length = members.length;
  for (const [index, member] of members.entries()) {
    array[index] = member;
    if (isEmbedded(member)) within(member).$setIndex?.(index);
  }
}

/** A stored value as loading it would cast it. */
export const castStored = (type: SchemaType, value: unknown, owner: Document): unknown =>
  value === undefined
    ? (type as unknown as { getDefault(doc: Document, init: boolean): unknown }).getDefault(owner, true)
    : value === null
      ? null
      : (type.cast(value, owner, true) as unknown);

/** Drops the earlier value by which Mongoose tells that setting a path changes nothing. */
export function forgetEarlierValue(doc: Document, root: string): void {
  const { savedState } = stateOf(doc);
  if (savedState) Reflect.deleteProperty(savedState, root);
}

/** What a reference stores for a document that it is populated with. */
export const populatedKey = (doc: Document): unknown =>
  (stateOf(doc).wasPopulated || undefined)?.value ?? rawFields(doc)._id;

export function setPopulatedKey(doc: Document, value: unknown): void {
  stateOf(doc).wasPopulated = { value };
}

/** The populated paths, each with the keys that it had and the options that it was populated with. */
export const populationsOf = (doc: Document) => stateOf(doc).populated ?? {};

/** Runs `action`, in which setting any of `paths` does nothing. */
export function withPathsFrozen<T>(doc: Document, paths: readonly string[], action: () => T): T {
  const { $set } = within(doc);
  within(doc).$set = (path, ...rest) =>
    paths.includes(path as string) ? doc : $set.call(doc, path, ...rest);
  try {
    return action();
  } finally {
    Reflect.deleteProperty(doc, '$set');
  }
}

/** An empty error that names the model, and shows in `doc.errors`. */
export const validationErrorOn = ({ base }: AnyModel, doc: Document) =>
  new (base.Error.ValidationError as unknown as new (doc: Document) => MongooseError.ValidationError)(doc);

/** The session of `transactionAsyncLocalStorage`. */
export function ambientSession({ base }: AnyModel): ClientSession | undefined {
  type Host = { transactionAsyncLocalStorage?: { getStore(): { session?: ClientSession } | undefined } };
  return (base as Host).transactionAsyncLocalStorage?.getStore()?.session;
}
