import type { ClientSession } from 'mongoose';
import { chunksOf, distinctBy, obtain } from '../data/collections';
import { type Edit, obstacleTo, patch } from '../data/patch';
import { Path, valueAt } from '../data/path';
import { type Doc, isLiteral, keyOf, numberOf } from '../data/values';
import type { Space } from '../declare/graph';
import type { Budget, Sweep } from './budget';
import type { Finding } from './findings';
import { type Fields, type Found, Row, union } from './row';
import type { WriteOptions } from './write';

/** All that planning knows of the outside. It cannot write. */
export interface Reader {
  readonly session: ClientSession | undefined;
  find(space: Space, filter: Doc, fields: Fields, options?: ReadOptions): AsyncIterable<Found[]>;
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

class Table {
  readonly rows = new Map<string, Row>();
  /** The rows that a query on the server may misjudge. */
  readonly edited = new Set<Row>();
}

/**
 * The database as a write would leave it: the stored documents, overlaid with the changes planned so far.
 * Rules read and edit the draft. Nothing reaches the server until all of them have passed.
 */
export class Draft {
  readonly now = new Date();
  /** Sweeps that did not fit, left for later drafts. */
  readonly deferred: Sweep[] = [];
  /** The rows whose latest change no rule has seen. */
  readonly unseen = new Set<Row>();
  /** Asked once the draft has settled. */
  readonly objections: (() => Finding | undefined)[] = [];

  private readonly tables = new Map<Space, Table>();

  constructor(
    readonly reader: Reader,
    readonly budget: Budget,
    /** In a delete that is done in steps: whether some step is going to remove a document. */
    readonly doomed?: (row: Row) => boolean,
  ) {}

  rows(): Row[] {
    return [...this.tables.values()].flatMap((table) => [...table.rows.values()]);
  }

  row(space: Space, id: unknown): Row | undefined {
    return this.table(space).rows.get(keyOf(id));
  }

  /** The row of a document that was just read, or that does not exist yet. */
  track(space: Space, id: unknown, found: Found | null, fields: Fields): Row {
    const row = obtain(this.table(space).rows, keyOf(id), () => new Row(space, id, found, fields));
    if (found) row.widen(found.doc, fields);
    return row;
  }

  /** The documents that will have one of `values` at `path`. They join the draft, and can be edited. */
  async load(space: Space, path: Path, values: readonly unknown[], fields: Fields): Promise<Row[]> {
    const rows: Row[] = [];
    for await (const batch of this.search(space, path, values, fields))
      for (const row of this.keep(batch)) rows.push(row);
    return matching(rows, path, values);
  }

  /** Streams the documents that may have one of `values` at `path`, without keeping them. */
  async scan(
    space: Space,
    path: Path,
    values: readonly unknown[],
    fields: Fields,
    visit: (row: Row) => void,
  ) {
    for await (const batch of this.search(space, path, values, fields)) batch.forEach(visit);
  }

  /** Acts on all the holders of some targets, which may be more than one unit of work can take. */
  async sweep(sweep: Sweep): Promise<void> {
    const { space, path, values, fields } = sweep;
    const rows: Row[] = [];
    for await (const batch of this.search(space, path, values, fields)) {
      for (const row of batch) rows.push(row);
      if (this.budget.allows(batch, sweep, this)) continue;
      this.deferred.push(sweep);
      return;
    }
    const holders = matching(this.keep(rows), path, values);
    if (holders.length > 0) await sweep.act(holders, this);
  }

  /** Reads the fields that some of the rows lack. */
  async widen(space: Space, rows: readonly Row[], fields: Fields): Promise<void> {
    const ids = rows.filter((row) => row.stored && !row.has(fields)).map((row) => row.id);
    for (const chunk of chunksOf(ids, IDS_PER_QUERY)) {
      for await (const batch of this.reader.find(space, { _id: { $in: chunk } }, fields)) {
        for (const { doc } of batch) this.row(space, doc._id)?.widen(doc, fields);
      }
    }
  }

  put(row: Row, doc: Doc | null): void {
    if (doc === row.current) return;
    row.become(doc);
    this.unseen.add(row);
    if (doc) this.table(row.space).edited.add(row);
    else if (row.seen === row.stored) this.table(row.space).edited.delete(row);
  }

  /** Writes what the library keeps, which leaves the version and `updatedAt` alone. A value in the way stays. */
  upkeep(row: Row, edits: readonly Edit[]): void {
    const { current } = row;
    const possible = edits.filter(({ at }) => !obstacleTo(current, at));
    if (current) this.put(row, patch(current, possible));
  }

  /** Edits the user's own data. The version and `updatedAt` move once, unless the write has moved them. */
  edit(row: Row, edits: readonly Edit[]): void {
    const { space, original, current } = row;
    const stamps: Edit[] = [];
    const stamp = (name: string, next: (value: unknown) => unknown) => {
      const at = name.split('.');
      if (valueAt(current, at) === valueAt(original, at))
        stamps.push({ at, value: next(valueAt(current, at)) });
    };
    if (original && edits.length > 0) {
      if (space.versionKey) stamp(space.versionKey, (version) => (numberOf(version) ?? 0) + 1);
      if (space.updatedAt) stamp(space.updatedAt.name, () => space.updatedAt?.timestamp(this.now));
    }
    this.upkeep(row, [...edits, ...stamps]);
  }

  /** Forgets all that was read and planned. */
  clear(): void {
    this.tables.clear();
    this.unseen.clear();
    this.deferred.length = this.objections.length = 0;
    this.budget.refill();
  }

  private table(space: Space): Table {
    return obtain(this.tables, space, () => new Table());
  }

  private keep(rows: readonly Row[]): Row[] {
    return rows.map((row) => obtain(this.table(row.space).rows, row.key, () => row));
  }

  private async *search(space: Space, path: Path, values: readonly unknown[], wanted: Fields) {
    let sought = distinctBy(values.filter(isLiteral), keyOf);
    if (sought.length === 0) return;
    const { rows, edited } = this.table(space);
    const fields = union(space.basics, path.roots, wanted);

    // The draft answers for the rows that it knows better than the server.
    const byId = path.name === '_id';
    const moved = (row: Row) =>
      path.roots.some((root) =>
        [row.seen, row.current].some((state) => state?.[root] !== row.stored?.[root]),
      );
    const known = new Set(
      byId ? sought.flatMap((id) => rows.get(keyOf(id)) ?? []) : [...edited].filter(moved),
    );
    await this.widen(space, [...known], fields);
    yield* chunksOf([...known], IDS_PER_QUERY);
    if (byId) sought = sought.filter((id) => !rows.has(keyOf(id)));

    for (const chunk of chunksOf(sought, path.depth === 0 ? IDS_PER_QUERY : Infinity)) {
      for await (const batch of this.reader.find(space, path.filter({ $in: chunk }), fields)) {
        const found = batch.map((one) => {
          const row = rows.get(keyOf(one.doc._id));
          row?.widen(one.doc, fields);
          return row ?? new Row(space, one.doc._id, one, fields);
        });
        yield found.filter((row) => !known.has(row));
      }
    }
  }
}

function matching(rows: readonly Row[], path: Path, values: readonly unknown[]): Row[] {
  if (rows.length === 0) return [];
  const keys = new Set(values.map(keyOf));
  return rows.filter((row) => path.sites(row.current).some(({ value }) => keys.has(keyOf(value))));
}
