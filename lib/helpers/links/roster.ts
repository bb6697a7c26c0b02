import type { Document } from 'mongoose';
import { describe, isPending, isSession, refuseArgument } from '../../arguments';
import { distinct } from '../../data/collections';
import { valueAt } from '../../data/path';
import { type Doc, equal, foldedKeyOf, isDoc, isList, keyOf, show, storable } from '../../data/values';
import { type Field, fieldsOf } from '../../declare/fields';
import type { Derived, Space } from '../../declare/graph';
import type { List } from '../../declare/list';
import { suggest } from '../../declare/suggest';
import { refPathOf } from '../../declare/targets';
import { contentOf } from '../../documents/data';
import { modelOf, nameOf } from '../../documents/identity';
import { isDocument, isEmbedded } from '../../intercept/mongoose';
import { isWithin } from '../../plan/mentions';

/** A target that the caller gave, in the list's own terms. */
export interface Sought {
  readonly label: string;
  /** What the members that match have in common. */
  readonly key: string;
  /** The new member that it would make: a value, or the fields of an entry by dotted name. */
  readonly seed: unknown;
  /** It is an entry of the list, and so means that one only. */
  readonly isEntry: boolean;
}

/** What the members of a list are known by, and which of them are present. */
export class Roster {
  readonly rules: List | undefined;
  /** Set if the list is an inverse, or symmetric. */
  readonly derived: Derived | undefined;
  /** The field that holds a member's target: the list itself for values. None if only `_id` tells entries apart. */
  readonly key: Field | undefined;
  /** The entry's date field that marks it as removed. */
  readonly softRemove: Field | undefined;

  private readonly entryFields: readonly Field[];
  /** The entry's field that names the target's model. */
  private readonly kind: Field | undefined;

  constructor(
    readonly space: Space,
    readonly list: Field,
    named: Field | undefined,
    softRemove: string | undefined,
  ) {
    this.rules = space.lists.find(({ field }) => field.name === list.name);
    this.derived = space.derived.find(({ field }) => field.name === list.name);
    this.entryFields = fieldsOf(list.model).filter(
      ({ name }) => name !== list.name && isWithin(name, list.name),
    );
    this.key = list.schema ? (named ?? this.likeliestKey()) : list;
    const refPath = this.key?.option('refPath') == null ? undefined : refPathOf(this.key);
    this.kind = refPath && this.entryFields.includes(refPath) ? refPath : undefined;
    this.softRemove = softRemove === undefined ? undefined : this.entryField('softRemove', softRemove);
    if (this.softRemove && this.softRemove.type.instance !== 'Date')
      refuseArgument(`\`softRemove\` names ${this.softRemove.label}, which is not a Date.`);
  }

  /** Whether the app validates the list as a whole. */
  get hasValidators(): boolean {
    return this.list.type.validators.length > 0;
  }

  /** A field's dotted name within an entry. */
  within({ name }: Field): string {
    return name.slice(this.list.name.length + 1);
  }

  read(member: unknown, field: Field): unknown {
    return valueAt(member, field === this.list ? [] : this.within(field).split('.'));
  }

  isPresent(member: unknown): boolean {
    return !this.softRemove || this.read(member, this.softRemove) == null;
  }

  /** Whether the list's rules leave the member out, as they do the closed entries of a history. */
  isPast(member: unknown): boolean {
    return this.rules?.counts(member) === false;
  }

  /** The `key` of a `Sought` that matches the member. */
  keyOf(member: unknown, isEntry = false): string {
    if (isEntry || !this.key) return keyOf(valueAt(member, ['_id']) ?? member);
    return this.keyFrom(this.read(member, this.key), this.kind && this.read(member, this.kind));
  }

  /** The stored entry without an `_id` that a loaded one stands for. Mongoose made up its id, and its defaults. */
  originalOf(entry: unknown, members: readonly unknown[]): number[] {
    if (valueAt(entry, ['_id']) == null) return [];
    const candidates = members.flatMap((member, position) => {
      if (!isDoc(member) || member._id != null) return [];
      const names = Object.keys(member);
      const shared = names.filter((name) => equal(member[name], valueAt(entry, [name]))).length;
      const fits = this.key ? this.keyOf(member) === this.keyOf(entry) : shared === names.length;
      return fits ? { position, shared, differing: names.length - shared } : [];
    });
    const [best] = candidates.sort((a, b) => a.differing - b.differing || b.shared - a.shared);
    return best ? [best.position] : [];
  }

  /** The paths that a document needs in order to tell who is in the list. */
  get identifying(): string[] {
    const key = this.key ?? this.entryFields.find((field) => this.within(field) === '_id');
    return [this.list, key, this.kind, this.softRemove].flatMap((field) => field?.name ?? []);
  }

  /** Whether the argument after a target is `{ session }`, and not an attribute of that name. */
  isOptions(given: unknown): boolean {
    if (!isDoc(given) || Object.keys(given).join() !== 'session') return false;
    return isSession(given.session) || !this.entryFields.some((field) => this.within(field) === 'session');
  }

  seek(target: unknown): Sought {
    const { key, kind, list } = this;
    if (target == null || isPending(target) || (isList(target) && key?.leaf.instance !== 'Mixed'))
      refuseArgument(`A target for ${list.label} is one document, id or value, not ${describe(target)}.`);
    if (isEmbedded(target) && list.schema) {
      const seed = contentOf(target);
      return { label: show(seed._id ?? seed), key: this.keyOf(seed, true), seed, isEntry: true };
    }
    if (!key) {
      const id = isDoc(target) ? target._id : target;
      const idField = this.entryFields.find((field) => this.within(field) === '_id');
      const key = keyOf(id != null && idField ? this.cast(idField, id) : storable(target));
      return { label: describe(target), key, seed: isDoc(target) ? target : { _id: id }, isEntry: true };
    }

    const given = isDocument(target) ? this.keyIn(target, key) : target;
    const value = this.cast(key, given);
    if (kind && !isDocument(target))
      refuseArgument(`${key.label} may refer to several models, so give a document and not its id.`);
    const model = kind && isDocument(target) ? this.modelName(target, kind) : undefined;
    // Setters run when the member is made, and must not run twice.
    const seed = isReference(key) ? value : given;
    return {
      label: isDocument(target) ? nameOf(target) : show(value),
      key: this.keyFrom(value, model),
      seed: list.schema ? { [this.within(key)]: seed, ...(kind && { [this.within(kind)]: model }) } : seed,
      isEntry: false,
    };
  }

  /** The attributes for an entry. A misspelt one is refused, where Mongoose would drop it in silence. */
  attributes(given: unknown): Doc {
    if (!isDoc(given)) refuseArgument(`The attributes of an entry are an object, not ${describe(given)}.`);
    if (isSession(given) || isSession(given.session))
      refuseArgument(
        'A session is not an attribute. Give `{ session }` as an argument of its own, the last.',
      );
    const entries = Object.entries(given).filter(([name]) => name !== '__proto__');
    const { schema } = this.list;
    const isKnown = (name: string) =>
      schema?.get('strict') === false || schema?.pathType(name) !== 'adhocOrUndefined';
    for (const [name] of entries) if (!schema || !isKnown(name)) this.entryField('An attribute', name);
    return Object.fromEntries(entries);
  }

  private keyFrom(value: unknown, model: unknown): string {
    const key = (this.rules?.tie.ignoreCase ? foldedKeyOf : keyOf)(value);
    return this.kind ? keyOf([model, key]) : key;
  }

  private likeliestKey(): Field | undefined {
    const own = this.entryFields.filter(({ values }) => values.depth === this.list.values.depth);
    const unique = (this.rules?.keys ?? []).flatMap((key) =>
      own.filter((f) => this.within(f) === key.join('.')),
    );
    const references = own.filter(isReference);
    const sources = own.filter(({ name }) => this.space.choices.some(({ source }) => source.name === name));
    const only = (fields: Field[]) =>
      distinct(fields.map(({ name }) => name)).length === 1 ? fields[0] : undefined;
    return (
      unique.find(isReference) ??
      unique[0] ??
      only(references) ??
      only(references.filter(({ tie }) => tie)) ??
      only(sources)
    );
  }

  private entryField(what: string, name: string): Field {
    const names = this.entryFields.map((field) => this.within(field));
    return (
      this.entryFields[names.indexOf(name)] ??
      refuseArgument(
        `${what} names "${name}", which is not a field of the entries of ${this.list.label}.${suggest(name, names)}`,
      )
    );
  }

  private keyIn(target: Document, key: Field): unknown {
    const { collection } = modelOf(target);
    const allowed = this.space.references
      .filter(({ field }) => field.name === key.name)
      .map(({ target }) => target);
    const holders = this.derived?.feeds.flatMap(({ reference, value }) =>
      value.name === '_id' ? reference.holder : [],
    );
    const spaces = [...allowed, ...(holders ?? [])];
    if (spaces.length > 0 && !spaces.some(({ name }) => name === collection.collectionName))
      refuseArgument(`${key.label} cannot refer to ${nameOf(target)}, which is of another model.`);
    const name = key.tie?.foreignField ?? '_id';
    return (
      storable(target.get(name, null, { getters: false })) ??
      refuseArgument(`${key.label} refers by \`${name}\`, which ${nameOf(target)} lacks.`)
    );
  }

  /** A discriminator's document goes under the name of its base, if the `refPath` allows only that. */
  private modelName(target: Document, kind: Field): string {
    const { modelName, baseModelName } = modelOf(target);
    const allowed = (kind.leaf as { enumValues?: unknown[] }).enumValues ?? [];
    return baseModelName && !allowed.includes(modelName) ? baseModelName : modelName;
  }

  /** As a query would cast it, setters such as `lowercase` included. */
  private cast(field: Field, value: unknown): unknown {
    try {
      if (field.leaf.instance !== 'String' || isReference(field)) return field.cast(value);
      const filter = { [field.name]: { $eq: field.cast(value) } };
      return (field.model.find().cast(field.model, filter) as typeof filter)[field.name]?.$eq;
    } catch {
      return refuseArgument(
        `${describe(value)} does not fit ${field.label}, which is of type ${field.leaf.instance}.`,
      );
    }
  }
}

const isReference = (field: Field) => (field.option('ref') ?? field.option('refPath')) != null;
