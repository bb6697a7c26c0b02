import type { ClientSession } from 'mongoose';
import { chunksOf, distinct, distinctBy, obtain } from '../data/collections';
import { ALL, type Fields, union } from '../data/fields';
import { type Edit, obstacleTo, patch } from '../data/patch';
import { Path, valueAt } from '../data/path';
import { type Doc, isLiteral, keyOf, numberOf } from '../data/values';
import { PendingDeltas } from './deltas';
import type { CollectionInfo, Reference } from './graph';
import type { Answer } from './reads';
import { RecentReads } from './recent-reads';
import type { Rule } from './rule';
import { rulesForFanOut, type SetForm } from './sets';
import type { FanOut, SizeLimit } from './size-limit';
import { type Found, type Removal, TrackedDocument } from './tracked-document';
import type { Violation } from './violations';
import type { WriteOptions } from './write';

/** All that planning knows of the outside. It cannot write. */
export interface Reader {
  readonly session: ClientSession | undefined;
  /** Changes whenever something may have been written through it. Without one, no answer is used twice. */
  readonly generation?: number;
  find(
    collection: CollectionInfo,
    filter: Doc,
    fields: Fields,
    options?: ReadOptions,
  ): AsyncIterable<Found[]>;
  /** Runs a pipeline on the stored documents. A reader that shows other documents than the server's has none. */
  aggregate?(collection: CollectionInfo, pipeline: Doc[]): AsyncIterable<Doc>;
  /** Answers from memory for the documents that have one of `values` at `path`, in place of `find`. */
  lookUp?(collection: CollectionInfo, path: Path, values: readonly unknown[], fields: Fields): Found[];
  /** Calls one of the app's functions, which may use the database in turn. */
  callOut<T>(action: () => T): Promise<Awaited<T>>;
}

/** `reader`, with another view of the stored documents. */
export const withFind = (reader: Reader, find: Reader['find']): Reader => ({
  session: reader.session,
  callOut: (action) => reader.callOut(action),
  find,
});

export type ReadOptions = Pick<
  WriteOptions,
  'collation' | 'hint' | 'let' | 'sort' | 'maxTimeMS' | 'ignoreUndefined'
> & {
  limit?: number;
};

export const ID = new Path(['_id']);

/** Keeps a query well below the server's limit on a command's size. */
export const IDS_PER_QUERY = 50_000;

/** Something that was not read is not as it was taken to be. The work is done again, reading everything. */
export class WrongAssumption extends Error {
  /** `isHarmless` if nothing has been written on the strength of it. */
  constructor(readonly isHarmless = false) {
    super('A document was not as the write took it to be.');
  }
}

/** What is known of the rest of a write that is done in chunks. */
export interface OtherChunks {
  /** Whether some chunk is going to remove a document. */
  readonly willBeDeleted?: (tracked: TrackedDocument) => boolean;
  /** For such a document, the link on whose account it would go. */
  readonly removalOf?: (tracked: TrackedDocument) => Removal | undefined;
  /** For such a document, whether the delete itself matched it. */
  readonly wasMatched?: (tracked: TrackedDocument) => boolean;
  /** Whether some chunk makes a link to a target that is deleted with its last link. */
  readonly makesLink?: (reference: Reference, key: string) => boolean;
}

class Table {
  readonly documents = new Map<string, TrackedDocument>();
  /** The documents that a query on the server may misjudge. */
  readonly edited = new Set<TrackedDocument>();
  /** Whether one statement has moved the version of documents that were not read. */
  isEditedAsSet = false;
}

/**
 * The database as a write would leave it: the stored documents, overlaid with the changes planned so far.
 * Rules read and edit the change set. Nothing reaches the server until all of them have passed.
 */
export class ChangeSet {
  readonly now = new Date();
  /** Fan-outs that did not fit, left for later change sets. */
  readonly deferred: FanOut[] = [];
  /** The documents whose latest change no rule has seen. */
  readonly unseen = new Set<TrackedDocument>();
  /** Asked once the change set has settled. */
  readonly deferredChecks: (() => Violation | undefined | Promise<Violation[]>)[] = [];
  /** The effects on targets that are not read. There are none unless the engine lets it accept them. */
  readonly deltas = new PendingDeltas();
  /** Carries out a fan-out at once, and tells some rules of it. The engine sets this where it can abort. */
  applyAsSet: ((fanOut: FanOut, form: SetForm, rules: readonly Rule[]) => Promise<void>) | undefined;

  private readonly tables = new Map<CollectionInfo, Table>();
  private recentReads: RecentReads | undefined;

  constructor(
    readonly reader: Reader,
    readonly sizeLimit: SizeLimit,
    readonly otherChunks: OtherChunks = {},
  ) {}

  documents(collection?: CollectionInfo): TrackedDocument[] {
    const all: TrackedDocument[] = [];
    for (const table of collection ? [this.table(collection)] : this.tables.values())
      for (const tracked of table.documents.values()) all.push(tracked);
    return all;
  }

  tracked(collection: CollectionInfo, id: unknown, key?: string): TrackedDocument | undefined {
    return this.tables.get(collection)?.documents.get(key ?? keyOf(id));
  }

  /** Takes in a document that was just read, or that does not exist yet. */
  track(collection: CollectionInfo, id: unknown, found: Found | null, fields: Fields): TrackedDocument {
    const tracked = obtain(
      this.table(collection).documents,
      keyOf(id),
      () => new TrackedDocument(collection, id, found, fields),
    );
    if (found) tracked.widen(found.doc, fields);
    return tracked;
  }

  /** Takes in what was read ahead of the rules. A link to a document that is not there is then refused at once. */
  learn(answer: Answer): void {
    const { collection, path, values, found } = answer;
    (this.recentReads ??= new RecentReads(this.reader)).add(answer);
    const keys = new Set(found.map(({ doc }) => keyOf(doc._id)));
    for (const id of path.isPlainId ? values : [])
      if (!keys.has(keyOf(id))) this.track(collection, id, null, ALL);
  }

  /** The documents that will have one of `values` at `path`. They join the change set, and can be edited. */
  async load(
    collection: CollectionInfo,
    path: Path,
    values: readonly unknown[],
    fields: Fields,
  ): Promise<TrackedDocument[]> {
    const documents: TrackedDocument[] = [];
    // Several rules mostly ask for the same targets, one after another.
    for (const value of path.name === '_id' ? values : []) {
      const tracked = this.tracked(collection, value);
      if (!tracked || tracked.isAssumed || !tracked.has(fields) || !tracked.has(path.roots)) break;
      if (documents.push(tracked) === values.length) return matching(distinct(documents), path, values);
    }
    documents.length = 0;
    for await (const batch of this.search(collection, path, values, fields))
      for (const tracked of this.keep(batch)) documents.push(tracked);
    return matching(documents, path, values);
  }

  /** Streams the documents that may have one of `values` at `path`, without keeping them. */
  async scan(
    collection: CollectionInfo,
    path: Path,
    values: readonly unknown[],
    fields: Fields,
    visit: (tracked: TrackedDocument) => void,
    isDone?: () => boolean,
  ) {
    for await (const batch of this.search(collection, path, values, fields)) {
      batch.forEach(visit);
      if (isDone?.()) return;
    }
  }

  /** Acts on all the holders of some targets, which may be more than one unit of work can take. */
  async fanOut(fanOut: FanOut): Promise<void> {
    const { collection, path, values, fields, asSet, concerns } = fanOut;
    if (values.length === 0) return;
    const table = this.table(collection);
    // A statement would go behind the back of documents that have been read.
    if (asSet && this.applyAsSet && table.documents.size === 0 && !table.isEditedAsSet) {
      const rules = rulesForFanOut(asSet.reference, asSet.form);
      if (rules) {
        table.isEditedAsSet = asSet.form.kind === 'update' && asSet.form.unlinks;
        await this.applyAsSet(fanOut, asSet.form, rules);
        return;
      }
    }
    const documents: TrackedDocument[] = [];
    for await (const found of this.search(collection, path, values, fields)) {
      const batch = concerns ? found.filter((tracked) => concerns(tracked, this)) : found;
      for (const tracked of batch) documents.push(tracked);
      if (this.sizeLimit.allows(batch, fanOut, this)) continue;
      this.deferred.push(fanOut);
      return;
    }
    const holders = matching(this.keep(documents), path, values);
    if (holders.length > 0) await fanOut.act(holders, this);
  }

  /** Reads the fields that some of the documents lack. */
  async widen(
    collection: CollectionInfo,
    documents: readonly TrackedDocument[],
    fields: Fields,
  ): Promise<void> {
    const ids = documents
      .filter((tracked) => tracked.stored && !tracked.has(fields))
      .map((tracked) => tracked.id);
    for (const chunk of chunksOf(ids, IDS_PER_QUERY)) {
      for await (const batch of this.read(collection, ID, chunk, fields)) {
        for (const { doc } of batch) this.tracked(collection, doc._id)?.widen(doc, fields);
      }
    }
  }

  put(tracked: TrackedDocument, doc: Doc | null): void {
    if (doc === tracked.current) return;
    tracked.become(doc);
    this.unseen.add(tracked);
    if (doc) this.table(tracked.collection).edited.add(tracked);
    else if (tracked.seen === tracked.stored) this.table(tracked.collection).edited.delete(tracked);
  }

  /** Deletes a document on account of a link or, given none, ahead of the step that was going to. */
  remove(tracked: TrackedDocument, removal = this.otherChunks.removalOf?.(tracked)): void {
    tracked.removal = removal;
    this.put(tracked, null);
  }

  /** Writes what the library keeps, which leaves the version and `updatedAt` alone. A value in the way stays. */
  setDerived(tracked: TrackedDocument, edits: readonly Edit[]): void {
    const { current } = tracked;
    const possible = edits.filter(({ at }) => !obstacleTo(current, at));
    if (current) this.put(tracked, patch(current, possible));
  }

  /** Edits the user's own data. The version and `updatedAt` move once, unless the write has moved them. */
  edit(tracked: TrackedDocument, edits: readonly Edit[]): void {
    const { collection, original, current } = tracked;
    const stamps: Edit[] = [];
    const stamp = (name: string, next: (value: unknown) => unknown) => {
      const at = name.split('.');
      if (valueAt(current, at) === valueAt(original, at))
        stamps.push({ at, value: next(valueAt(current, at)) });
    };
    if (original && edits.length > 0) {
      if (this.table(collection).isEditedAsSet) throw new WrongAssumption();
      if (collection.versionKey) stamp(collection.versionKey, (version) => (numberOf(version) ?? 0) + 1);
      if (collection.updatedAt)
        stamp(collection.updatedAt.name, () => collection.updatedAt?.timestamp(this.now));
    }
    this.setDerived(tracked, [...edits, ...stamps]);
  }

  /** Forgets all that was read and planned. */
  clear(): void {
    this.tables.clear();
    this.unseen.clear();
    this.deltas.clear();
    this.deferred.length = this.deferredChecks.length = 0;
    this.sizeLimit.refill();
  }

  private table(collection: CollectionInfo): Table {
    return obtain(this.tables, collection, () => new Table());
  }

  private read(collection: CollectionInfo, path: Path, values: readonly unknown[], fields: Fields) {
    const known = this.reader.lookUp?.(collection, path, values, fields);
    if (known) return [known];
    return (this.recentReads ??= new RecentReads(this.reader)).find({ collection, path, values, fields });
  }

  private keep(documents: readonly TrackedDocument[]): TrackedDocument[] {
    return documents.map((tracked) =>
      obtain(this.table(tracked.collection).documents, tracked.key, () => tracked),
    );
  }

  private async *search(collection: CollectionInfo, path: Path, values: readonly unknown[], wanted: Fields) {
    let sought = distinctBy(values.filter(isLiteral), keyOf);
    if (sought.length === 0) return;
    const { documents, edited } = this.table(collection);
    const fields = union(collection.basics, path.roots, wanted);

    // The change set answers for the documents that it knows better than the server.
    const byId = path.isId;
    const moved = (tracked: TrackedDocument) =>
      path.roots.some((root) =>
        [tracked.seen, tracked.current].some((state) => state?.[root] !== tracked.stored?.[root]),
      );
    const known = new Set(
      byId ? sought.flatMap((id) => documents.get(keyOf(id)) ?? []) : [...edited].filter(moved),
    );
    for (const { isAssumed } of byId ? known : edited) if (isAssumed) throw new WrongAssumption(true);
    await this.widen(collection, [...known], fields);
    yield* chunksOf([...known], IDS_PER_QUERY);
    if (byId) sought = sought.filter((id) => !documents.has(keyOf(id)));

    for (const chunk of chunksOf(sought, path.depth === 0 ? IDS_PER_QUERY : Infinity)) {
      for await (const batch of this.read(collection, path, chunk, fields)) {
        const found = batch.map((one) => {
          const tracked = documents.get(keyOf(one.doc._id));
          tracked?.widen(one.doc, fields);
          return tracked ?? new TrackedDocument(collection, one.doc._id, one, fields);
        });
        yield found.filter((tracked) => !known.has(tracked));
      }
    }
  }
}

function matching(
  documents: readonly TrackedDocument[],
  path: Path,
  values: readonly unknown[],
): TrackedDocument[] {
  if (documents.length === 0) return [];
  const keys = new Set(values.map(keyOf));
  return documents.filter((tracked) =>
    path.sites(tracked.current).some(({ value }) => keys.has(keyOf(value))),
  );
}
