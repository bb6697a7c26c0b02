import type { ClientSession, Document } from 'mongoose';
import { distinct } from '../../data/collections';
import { type Edit, patch } from '../../data/patch';
import { type Location, rootOf, valueAt } from '../../data/path';
import { type Doc, elementsOf, isDoc, plain, storable } from '../../data/values';
import type { Field } from '../../declare/fields';
import type { Space } from '../../declare/graph';
import { contentOf } from '../../documents/data';
import { modelOf } from '../../documents/identity';
import { isDocument, updatedAtOf } from '../../intercept/mongoose';
import type { Place } from './place';
import type { Slot } from './plans';

/** A document to try a list on: what is stored, under the caller's unsaved edits, with the list in place. */
export function standIn(doc: Document, stored: Doc, list: Edit, session: ClientSession | undefined) {
  // The list's position among entries is that of the stored document.
  const isNested = list.at.some((part) => typeof part === 'number');
  const roots = distinct(doc.directModifiedPaths().map(rootOf)).filter(
    (root) => !isNested || root !== list.at[0],
  );
  const own = roots.length > 0 ? contentOf(doc) : {};
  const data = patch(stored, [...roots.map((root) => ({ at: [root], value: own[root] })), list]);
  const copy = modelOf(doc).hydrate(plain(data)) as Document;
  copy.$session(session ?? null);
  return copy;
}

/** A change to one list, made on a stand-in so that Mongoose casts it, fills in defaults and validates it. */
export class Trial {
  private readonly copy: Document;
  private readonly members: readonly unknown[];
  private readonly path: string;
  /** The places outside the list that were set. */
  private readonly followers: Location[] = [];

  constructor(
    { doc, list }: Place,
    private readonly stored: Doc,
    private readonly at: Location,
    private readonly slots: readonly Slot[],
    session: ClientSession | undefined,
  ) {
    this.path = at.join('.');
    this.members = elementsOf(valueAt(stored, at));
    const value = slots.map(({ from }) => (from === undefined ? null : this.members[from]));
    this.copy = standIn(doc, stored, { at, value }, session);
    // Set by position, a new entry would report each of its errors under two paths.
    const loaded = elementsOf(this.read(this.path));
    const addsEntries = list.schema !== undefined && slots.some(({ from }) => from === undefined);
    if (addsEntries)
      this.copy.set(
        this.path,
        slots.map(({ from, set }, i) => (from === undefined ? set : loaded[i])),
      );
    slots.forEach(({ from, set }, position) => {
      if (set === undefined || (addsEntries && from === undefined)) return;
      const member = this.member(position);
      if (isDocument(member)) member.set(set as Doc);
      else this.copy.set(`${this.path}.${position}`, set);
    });
  }

  /** The member as it would be stored. What was not set stays exactly as it was. */
  result(position: number): unknown {
    const { from, set } = this.slots[position] ?? {};
    const was = from === undefined ? undefined : this.members[from];
    if (set === undefined) return was;
    const member = this.member(position);
    const now = storable(member);
    if (!isDocument(member) || !isDoc(was)) return now;
    const names = distinct(member.directModifiedPaths().map(rootOf));
    return patch(
      was,
      names.map((name) => ({ at: [name], value: valueAt(now, [name]) })),
    );
  }

  /** Has the `oneOf` paths that draw from `source` follow a member to its new value. */
  follow(space: Space, source: Field, from: unknown, to: unknown, done = new Set([source.name])): void {
    for (const { field, keyOf } of space.choices.filter((choice) => choice.source.name === source.name)) {
      if (done.has(field.name)) continue;
      for (const { at } of field.values
        .sites(this.stored)
        .filter(({ value }) => keyOf(value) === keyOf(from))) {
        this.copy.set(at.join('.'), plain(to));
        this.followers.push(at);
      }
      this.follow(space, field, from, to, done.add(field.name));
    }
  }

  /** Validates the members that were set, or the list, or the whole document. Gives the document to store. */
  async conclude(extent: 'members' | 'list' | 'document'): Promise<Doc> {
    const touched = this.slots.flatMap(({ set }, position) => (set === undefined ? [] : position));
    if (extent === 'members') await this.validateMembers(touched);
    else await (extent === 'list' ? this.copy.validate([this.path]) : this.copy.validate());
    for (const position of touched) stamp(this.member(position));

    const followed = this.followers.map((at) => ({ at, value: storable(this.read(at.join('.'))) }));
    const value = this.slots.map((_, position) => this.result(position));
    return patch(patch(this.stored, [{ at: this.at, value }]), followed);
  }

  /** An entry is asked itself, since its parent would report each error under two paths. It passes them up. */
  private async validateMembers(positions: readonly number[]): Promise<void> {
    const values: string[] = [];
    for (const position of positions) {
      const [member, path] = [this.member(position), `${this.path}.${position}`];
      if (!isDocument(member)) values.push(path);
      else
        await member.validate().catch((error: unknown) => {
          if (!(error instanceof modelOf(this.copy).base.Error.ValidationError)) throw error;
        });
    }
    await this.copy.validate(values);
  }

  private member(position: number): unknown {
    return this.read(`${this.path}.${position}`);
  }

  private read(path: string): unknown {
    return this.copy.get(path, null, { getters: false });
  }
}

/** Sets the timestamps of an entry whose schema has them, as saving its parent would. */
function stamp(entry: unknown): void {
  if (!isDocument(entry)) return;
  const updatedAt = updatedAtOf(entry.schema);
  if (entry.isNew) (entry as { initializeTimestamps?(): void }).initializeTimestamps?.();
  else if (updatedAt && entry.isModified()) entry.set(updatedAt, new Date());
}
