import { ID } from '../../core/change-set';
import { namedTargets } from '../../core/named-targets';
import { fieldsFiltered, fieldsReached } from '../../core/reach';
import type { Lookup } from '../../core/reads';
import { simulateFilter } from '../../core/simulate';
import type { Snapshot } from '../../core/snapshot';
import type { TrackedDocument } from '../../core/tracked-document';
import { type Delete, idOf, isByUniqueKey, returnsDocument, type Update, type Write } from '../../core/write';
import { groupBy } from '../../data/collections';
import { ALL, type Fields, union } from '../../data/fields';
import { keyOf, storable } from '../../data/values';
import { allowsJoins } from '../server';
import type { UnitOfWork } from '../unit-of-work';
import type { Claim } from './claims';
import { findCandidates } from './look-up';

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

  /** `withTargets` also reads the targets that the writes name, where that takes no further command. */
  async read(writes: readonly Write[], withTargets: boolean): Promise<void> {
    const { unit, snapshot } = this;
    const { collection } = unit.context;
    this.claim({ collection, path: ID, values: writes.map(idIn).filter((id) => id !== undefined) });
    const existing = writes.filter((write) => write.kind !== 'insert');
    const fields = union(...existing.map((write) => this.fieldsFor(write)));
    if (existing.some((write) => idOf(write) === undefined)) {
      const { found, isComplete } = await findCandidates(unit, collection, existing, fields);
      // Without a transaction a document must be claimed before it is read, so this can only show that there is none.
      if (unit.mode === 'own') snapshot.add(collection, found, fields);
      this.hasAllMatches = unit.mode === 'own' ? isComplete : found.length === 0;
    }

    const values = existing
      .map(idIn)
      .filter((id) => id !== undefined && !snapshot.changes.tracked(collection, id));
    if (values.length === 0) return;
    const own: Lookup = { collection, path: ID, values, fields };
    const targets = withTargets && allowsJoins(collection) ? this.targetsOf(writes) : [];
    for (const lookup of targets) this.claim(lookup);
    const found = targets.length > 0 ? await unit.findTogether([own, ...targets]) : [];
    for (const [i, lookup] of [own, ...targets].entries()) await snapshot.read(lookup, found[i]);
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

  private targetsOf(writes: readonly Write[]): Lookup[] {
    const holder = this.unit.context.collection;
    // A join has the collation of its first collection.
    const named = writes
      .flatMap(namedTargets)
      .filter(({ collection }) => collection !== holder && !collection.collated);
    return Array.from(
      groupBy(named, (one) => one.collection),
      ([collection, targets]) => {
        const references = holder.references.filter(({ target }) => target === collection);
        const fields = union(collection.basics, ...references.map(({ targetFields }) => targetFields));
        return { collection, path: ID, values: targets.map(({ id }) => id), fields };
      },
    );
  }
}
