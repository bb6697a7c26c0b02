import { ID } from '../../core/change-set';
import type { CollectionInfo } from '../../core/graph';
import { type JoinedRead, joinedRead, type Query, type Row } from '../../core/joined-read';
import { fieldsFiltered, fieldsReached } from '../../core/reach';
import { simulateFilter } from '../../core/simulate';
import type { Snapshot } from '../../core/snapshot';
import { byId } from '../../core/statements';
import type { TrackedDocument } from '../../core/tracked-document';
import { type Delete, idOf, isByUniqueKey, returnsDocument, type Update, type Write } from '../../core/write';
import { distinctBy } from '../../data/collections';
import { ALL, type Fields, union } from '../../data/fields';
import { keyOf, storable } from '../../data/values';
import { readJoined } from '../read';
import type { UnitOfWork } from '../unit-of-work';
import type { Claim } from './claims';
import { candidatesOf, findCandidates } from './look-up';

const idIn = (write: Write) => storable(idOf(write));

/** What the writes that must keep their order have in common: an `_id`, or else a filter. */
export const documentOf = (write: Write): string =>
  keyOf(idIn(write) ?? (write.kind === 'insert' ? null : storable(write.filter)));

/** Reads the documents of a group's writes, and tells which is whose. */
export class GroupDocuments {
  /** Whether every document that a write's filter matched has been read. */
  private hasAllMatches = false;

  constructor(
    private readonly unit: UnitOfWork,
    private readonly snapshot: Snapshot,
    private readonly claim: Claim,
  ) {}

  /** Also reads what their rules will ask for, but for the collections that may be written unread. */
  async read(writes: readonly Write[], isUnread: (collection: CollectionInfo) => boolean): Promise<void> {
    const { unit, snapshot } = this;
    const { collection } = unit.context;
    this.claim({ collection, path: ID, values: writes.map(idIn).filter((id) => id !== undefined) });
    const existing = writes.filter((write) => write.kind !== 'insert');
    const fields = union(...existing.map((write) => this.fieldsFor(write)));
    const join = (query: Query) => this.readJoined(joinedRead(query, writes, isUnread));
    const learn = async (row: Row | undefined) => {
      for (const answer of row?.answers ?? []) await snapshot.read(answer, answer.found);
    };

    if (existing.some((write) => idOf(write) === undefined)) {
      const candidates = candidatesOf(collection, existing, fields);
      const row = unit.mode === 'own' ? await join(candidates) : undefined;
      const found = row?.found ?? (await findCandidates(unit, candidates));
      // Without a transaction a document must be claimed before it is read, so this can only show that there is none.
      if (unit.mode === 'own') snapshot.add(collection, found, fields);
      this.hasAllMatches = unit.mode === 'own' ? found.length < candidates.limit : found.length === 0;
      await learn(row);
    }

    const ids = existing
      .map(idIn)
      .filter((id) => id !== undefined && !snapshot.changes.tracked(collection, id));
    const values = distinctBy(ids, keyOf);
    if (values.length === 0 && existing.length > 0) return;
    const filter = values.length > 0 ? byId(values) : undefined;
    const row = await join({ collection, filter, limit: values.length || 1, fields });
    if (values.length > 0) await snapshot.read({ collection, path: ID, values, fields }, row?.found);
    await learn(row);
  }

  private readJoined(read: JoinedRead): Promise<Row | undefined> {
    const { unit } = this;
    if (unit.mode === 'own' || !unit.isOptimistic) return readJoined(unit, read);
    // Only documents whose `_id` is known can be claimed before they are read.
    const named = read.joins.filter(({ path, named }) => path.isPlainId && named.length > 0);
    for (const { collection, named: values } of named) this.claim({ collection, path: ID, values });
    return readJoined(unit, { ...read, joins: named.map((join) => ({ ...join, takesHeld: false })) });
  }

  /** A write's document as the earlier writes leave things. Null if it has none, and undefined if there is no telling. */
  find(write: Write): TrackedDocument | null | undefined {
    const { changes } = this.snapshot;
    if (write.kind === 'insert' || idOf(write) !== undefined)
      return changes.tracked(write.collection, idIn(write)) ?? null;
    // Without a transaction, only a unique index keeps another process from inserting a match meanwhile.
    if (this.unit.mode === 'none' && !(write.kind === 'update' && isByUniqueKey(write))) return undefined;
    const fields = this.fieldsFor(write);
    let isSure = this.hasAllMatches;
    for (const tracked of changes.documents(write.collection)) {
      // A document that this group has deleted is still on the server, where an upsert would meet it.
      const doc = tracked.current ?? (write.options.upsert ? tracked.stored : null);
      const matches = doc && (tracked.has(fields) ? simulateFilter(write, doc) : undefined);
      if (matches) return tracked;
      isSure &&= matches !== undefined;
    }
    return isSure ? null : undefined;
  }

  /** A delete that cannot be aborted is undone from the whole document. */
  private fieldsFor(write: Update | Delete): Fields {
    if (returnsDocument(write) || (write.kind === 'delete' && this.unit.mode === 'none')) return ALL;
    return union(fieldsReached(write), fieldsFiltered(write));
  }
}
