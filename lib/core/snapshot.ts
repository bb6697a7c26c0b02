import { distinctBy, groupBy, obtain } from '../data/collections';
import { type Fields, union } from '../data/fields';
import type { Path } from '../data/path';
import { keyOf } from '../data/values';
import { ChangeSet, ID, type Reader, WrongAssumption } from './change-set';
import type { CollectionInfo } from './graph';
import { linksOf } from './links';
import type { Lookup } from './reads';
import type { SizeLimit } from './size-limit';
import type { Found, TrackedDocument } from './tracked-document';

/** A write needs documents that the snapshot has yet to read. */
export const UNREAD = new Error('The snapshot lacks some documents.');
/** A write calls a function of the app's, which expects the database and the context of its own call. */
export const CALLS_OUT = new Error('The write cannot be judged among others.');

/**
 * The database as the writes of a group commit leave it, one after another. Each is judged in a change set of
 * its own that reads from here. What they lack is noted, so that one query can fetch it for all of them.
 */
export class Snapshot implements Reader {
  readonly session = undefined;
  /** The documents that have been read, with the changes of the writes that have passed. */
  readonly changes: ChangeSet;

  /** The keys for which all documents with that key at a path have been read. */
  private readonly complete = new Map<CollectionInfo, Map<Path, Set<string>>>();
  private readonly lacking: Lookup[] = [];

  constructor(
    server: Reader,
    sizeLimit: SizeLimit,
    private readonly beforeRead: (lookup: Lookup) => void,
  ) {
    this.changes = new ChangeSet(server, sizeLimit);
  }

  find(): never {
    throw CALLS_OUT;
  }

  callOut(): never {
    throw CALLS_OUT;
  }

  lookUp(collection: CollectionInfo, given: Path, values: readonly unknown[], fields: Fields): Found[] {
    const path = given.isId ? ID : given;
    const complete = this.completeAt(collection, path);
    const isKnown = (value: unknown) =>
      complete.has(keyOf(value)) || (path === ID && this.changes.tracked(collection, value) !== undefined);
    const documents = this.holding(collection, path, values);
    const unknown = values.filter((value) => !isKnown(value));
    const partial = documents.filter((tracked) => !tracked.has(fields)).map(({ id }) => id);
    if (unknown.length > 0) this.lacking.push({ collection, path, values: unknown, fields });
    if (partial.length > 0) this.lacking.push({ collection, path: ID, values: partial, fields });
    if (unknown.length + partial.length > 0) throw UNREAD;
    return documents.flatMap(({ current, size }) => (current ? [{ doc: current, size }] : []));
  }

  /** If some documents are lacking by `_id`, takes those that `others` gives of their collection for lacking too. */
  lacksAlso(others: (collection: CollectionInfo) => unknown[]): boolean {
    const byId = this.lacking.filter(({ path }) => path === ID);
    const guesses = byId.map((lookup) => ({ ...lookup, values: others(lookup.collection) }));
    this.lacking.push(...guesses);
    return guesses.some(({ values }) => values.length > 0);
  }

  /** Reads all that lookups have lacked since the last call. */
  async readLacking(): Promise<void> {
    for (const [collection, all] of groupBy(this.lacking.splice(0), (one) => one.collection)) {
      for (const [path, alike] of groupBy(all, (one) => one.path)) {
        const values = distinctBy(
          alike.flatMap((one) => one.values),
          keyOf,
        );
        await this.read({ collection, path, values, fields: union(...alike.map((one) => one.fields)) });
      }
    }
  }

  /** Takes in the documents of a lookup. Unless they are given, it reads them. */
  async read(lookup: Lookup, given?: Found[]): Promise<void> {
    const { collection, values, fields } = lookup;
    const path = lookup.path.isPlainId ? ID : lookup.path;
    const { changes } = this;
    this.beforeRead({ ...lookup, path });
    const batches = given ? [given] : changes.reader.find(collection, path.filter({ $in: values }), fields);
    for await (const batch of batches) this.add(collection, batch, fields);
    // Widening what the server no longer has, or does not have yet, must not be asked for again.
    for (const tracked of path === ID ? this.holding(collection, path, values) : [])
      tracked.widen({}, fields);
    for (const value of values) this.completeAt(collection, path).add(keyOf(value));
  }

  add(collection: CollectionInfo, batch: readonly Found[], fields: Fields): void {
    this.changes.sizeLimit.charge(batch);
    for (const found of batch) this.changes.track(collection, found.doc._id, found, fields);
  }

  /** Takes over what a write has changed. */
  accept(changeSet: ChangeSet): void {
    for (const [collection, targets] of changeSet.deltas.targets) {
      // An earlier write may have deleted a target that this one did not read, or left it other than assumed.
      for (const { id, where } of targets.values()) {
        const current = this.changes.tracked(collection, id)?.current;
        if (current === null || (current && where?.matches(current) === false)) throw new WrongAssumption();
      }
    }
    for (const { collection, id, current, locked, fields, isAssumed } of changeSet.documents()) {
      if (isAssumed) continue;
      const tracked = this.changes.track(collection, id, null, fields);
      this.changes.put(tracked, current);
      tracked.locked ||= locked;
    }
    this.changes.deltas.absorb(changeSet.deltas);
  }

  private completeAt(collection: CollectionInfo, path: Path): Set<string> {
    return obtain(
      obtain(this.complete, collection, () => new Map()),
      path,
      () => new Set(),
    );
  }

  private holding(collection: CollectionInfo, path: Path, values: readonly unknown[]): TrackedDocument[] {
    const { changes } = this;
    if (path === ID)
      return values.flatMap((id) => changes.tracked(collection, id) ?? []).filter((one) => one.current);
    const keys = new Set(values.map(keyOf));
    return changes
      .documents(collection)
      .filter(
        (one) => one.has(path.roots) && linksOf({ path }, one.current).some(({ key }) => keys.has(key)),
      );
  }
}
