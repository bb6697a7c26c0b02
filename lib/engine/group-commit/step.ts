// What one write of a group does to its own document, before any effect, and what its caller is told.
import type { ChangeSet } from '../../core/change-set';
import { type GuardedUpdate, trackGuarded } from '../../core/guard';
import { asStored } from '../../core/offline';
import { simulateFilter, simulateUpdate, simulateUpsert } from '../../core/simulate';
import type { TrackedDocument } from '../../core/tracked-document';
import { idOf, returnsDocument, type Write } from '../../core/write';
import { ALL } from '../../data/fields';
import { projector } from '../../data/query/projection';
import { type Doc, plain, storable } from '../../data/values';
import { limits } from '../limits';
import { decodingOf, deleteResult, insertResult, updateResult } from '../send';
import type { Mode } from '../unit-of-work';

export interface Step {
  readonly id: unknown;
  /** Its document among those of the group, unless that is new or was not read. */
  readonly tracked: TrackedDocument | undefined;
  /** False if it finds no document and makes none. */
  readonly matches: boolean;
  readonly before: Doc | null;
  readonly after: Doc | null;
  readonly guarded?: GuardedUpdate;
}

/**
 * `tracked` is the write's document, if there is one. Undefined if only the server can tell, or if the write has to
 * meet the server's own verdict.
 */
export function predict(write: Write, tracked: TrackedDocument | undefined, mode: Mode): Step | undefined {
  const id = tracked?.id ?? storable(idOf(write));
  if (write.kind === 'insert' || (write.kind === 'update' && write.options.upsert && !tracked)) {
    const after = write.kind === 'insert' ? asStored(write.collection, write.doc) : simulateUpsert(write);
    // Without a transaction, a document that the driver cannot encode would take its neighbours with it.
    const isFit = after && !tracked && (mode !== 'none' || isEncodable(write, after));
    return isFit ? { id: id ?? after._id, tracked, matches: true, before: null, after } : undefined;
  }

  const before = tracked?.current ?? null;
  const matches = before ? simulateFilter(write, before) : false;
  if (matches === false && !write.options.upsert) return { id, tracked, matches, before, after: before };
  const after =
    !before || !matches ? undefined : write.kind === 'delete' ? null : simulateUpdate(write, before);
  return after === undefined ? undefined : { id, tracked, matches: true, before, after };
}

export function guardedStep(guarded: GuardedUpdate): Step {
  const { before, after } = guarded;
  return { id: before._id, tracked: undefined, matches: true, before, after, guarded };
}

/** Enters a step in the change set of its write. */
export function enter(
  changeSet: ChangeSet,
  write: Write,
  { id, tracked, matches, before, after, guarded }: Step,
): void {
  if (guarded && write.kind === 'update') trackGuarded(changeSet, write, guarded);
  if (guarded || !matches) return;
  const found = before && { doc: before, size: tracked?.size ?? 0 };
  const own = changeSet.track(write.collection, id, found, tracked?.fields ?? ALL);
  own.writes.push(write);
  changeSet.put(own, after);
}

/** The driver's result for a write. `current` is its document with the effects on it. */
export function resultOf(write: Write, { id, matches, before, after }: Step, current: Doc | null): unknown {
  if (write.kind === 'insert') return insertResult(write);
  const n = Number(matches);
  const upserted = matches && !before ? plain(id) : undefined;
  if (!returnsDocument(write)) {
    if (write.kind === 'delete') return deleteResult(n);
    if (upserted === undefined) return updateResult(n, Number(before !== after));
    return { ...updateResult(0, 0), upsertedId: upserted, upsertedCount: 1 };
  }

  const shown =
    write.kind === 'update' && write.options.returnDocument === 'after' ? (current ?? after) : before;
  const doc = matches && shown && projector(write.options.projection)?.(shown);
  const updated = {
    updatedExisting: matches && before !== null,
    ...(upserted !== undefined && { upserted }),
  };
  const lastErrorObject = { n, ...(write.kind === 'update' && updated) };
  return { lastErrorObject, value: doc ? decoded(write, doc) : null, ok: 1 };
}

/** A document as the driver would have handed it to the caller. */
function decoded(write: Write, doc: Doc): Doc {
  const { model, connection } = write.collection;
  const { BSON } = model.base.mongo;
  const { promoteLongs, promoteValues, promoteBuffers, useBigInt64, bsonRegExp } = {
    ...connection.db?.bsonOptions,
    ...decodingOf(write),
  };
  return BSON.deserialize(BSON.serialize(doc), {
    promoteLongs,
    promoteValues,
    promoteBuffers,
    useBigInt64,
    bsonRegExp,
  });
}

function isEncodable({ collection, options }: Write, doc: Doc): boolean {
  try {
    return (
      collection.model.base.mongo.BSON.serialize(doc, { checkKeys: options.checkKeys }).length <= limits.bytes
    );
  } catch {
    return false;
  }
}
