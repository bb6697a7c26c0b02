// After a write, reads the paths that it made stale in loaded documents, and shows their stored values.
import type { ClientSession } from 'mongoose';
import { IDS_PER_QUERY } from '../../core/change-set';
import type { CollectionInfo } from '../../core/graph';
import { coalesce } from '../../data/coalesce';
import { chunksOf, distinct, distinctBy, groupBy } from '../../data/collections';
import { ALL, type Fields, rootsAmong, touches } from '../../data/fields';
import { rootOf } from '../../data/path';
import { type Doc, keyOf } from '../../data/values';
import { aborting, type CallContext, contextOf } from '../../engine/context';
import { isTransient } from '../../engine/failures';
import { passThrough } from '../../engine/route';
import { UnitOfWork } from '../../engine/unit-of-work';
import { messageOf, warn } from '../../errors';
import { tiesAreOff } from '../../intercept/without-ties';
import { asRead, currentTransaction, isDocument, rawFields } from '../../mongoose';
import { idOf, isLoaded, keyOfTarget, linkKeysIn } from '../data';
import { documentStateOf, NOTHING, rememberStored } from '../state';
import { setStored, versionsAhead } from './in-place';
import { type Stale, StaleFinder, type Written } from './stale';

/** Brings the loaded documents that some writes concern up to date. Undefined if that takes no query. */
export function refreshAfterWrite(
  writes: readonly Written[],
  session: () => ClientSession | undefined,
): Promise<void> | undefined {
  const finder = new StaleFinder(writes);
  try {
    if (!tiesAreOff()) for (const written of writes) finder.add(written);
    for (const written of writes) rememberWrite(written);
    for (const { holder, stored } of writes) {
      const stale = stored && isDocument(holder) && finder.stale.get(holder);
      if (!stale) continue;
      applyRead(stale, asRead(stale.collection.model, stored), ++reads);
      finder.stale.delete(holder);
    }
  } catch (error) {
    warnOfStale(error);
  }
  return finder.stale.size > 0 ? refresh([...finder.stale.values()], session()) : undefined;
}

/** Makes what was written the document's new starting point, and lets go of the targets that have left. */
function rememberWrite({ holder, documentRules, change, sent }: Written): void {
  if (!isDocument(holder) || change === 'deleted') return;
  let roots = distinct([...documentRules.remembered, ...documentRules.linkRoots]);
  if (change === 'inserted') documentStateOf(holder).stored ??= NOTHING;
  else {
    roots = rootsAmong(roots, change);
    if (roots.length === 0) return;
  }
  rememberStored(holder, documentRules, roots, sent);

  const { seen, targets } = documentStateOf(holder);
  for (const name of seen?.keys() ?? [])
    if (change === 'inserted' || touches(change, [name])) seen?.delete(name);
  if (!targets?.size) return;
  const links = distinct(documentRules.targetPaths.map(({ reference }) => reference)).map((reference) => ({
    reference,
    keys: new Set(linkKeysIn(reference, rawFields(holder))),
  }));
  for (const target of targets)
    if (!links.some(({ reference, keys }) => keys.has(keyOfTarget(reference, target))))
      targets.delete(target);
}

let reads = 0;

/** Reads stale paths again, in one query for each collection. It never fails. */
export async function refresh(stale: readonly Stale[], session: ClientSession | undefined): Promise<void> {
  const visible = stale.filter((one) => namesOf(one).some((name) => isLoaded(one.doc, name)));
  for (const [collection, all] of groupBy(visible, (one) => one.collection)) {
    try {
      for (const some of chunksOf(all, IDS_PER_QUERY)) await reread(collection, some, session);
    } catch (error) {
      // A write that is being aborted, by us or by the server, has left nothing to read.
      const isLost = session?.inTransaction() && isTransient(error);
      if (!session || !(isLost || aborting.has(currentTransaction(session)))) warnOfStale(error);
    }
  }
}

/** A stored write must not look failed, or the app would make it again. */
function warnOfStale(error: unknown): void {
  warn(`A write is stored, but its loaded documents could not be refreshed: ${messageOf(error)}`);
}

const namesOf = ({ derived, edited }: Stale) => [...derived, ...edited];

async function reread(
  collection: CollectionInfo,
  stale: readonly Stale[],
  session: ClientSession | undefined,
) {
  const context = contextOf({ collection, options: session ? { session } : {} });
  const ids = distinctBy(
    stale.map(({ doc }) => idOf(doc)),
    keyOf,
  );
  const fields = distinct([...collection.basics, ...stale.flatMap(namesOf).map(rootOf)]);

  await passThrough(context, async () => {
    const read = ++reads;
    const found = await readStored(context, collection, ids, fields);
    for (const one of stale) {
      const stored = found.get(keyOf(idOf(one.doc)));
      if (stored) applyRead(one, stored, read);
    }
  });
}

function applyRead(stale: Stale, stored: Doc, read: number): void {
  const { doc, collection, edited, versioned } = stale;
  // Saves that share a target may get their answers in any order.
  const shown = (documentStateOf(doc).reads ??= new Map<string, number>());
  const names = namesOf(stale).filter((name) => (shown.get(name) ?? 0) < read);
  for (const name of names) shown.set(name, read);
  const changed = setStored(doc, stored, names);
  if (!changed.some((name) => edited.has(name))) return;

  const { versionKey, updatedAt } = collection;
  if (updatedAt) setStored(doc, stored, [updatedAt.name]);
  if (!versionKey || versioned) return;
  // Any further step was someone else's edit, which this document has not seen and must still conflict with.
  if (versionsAhead(doc, stored, versionKey) === 1) setStored(doc, stored, [versionKey]);
}

/** Documents as they are stored now, by the key of their id, whatever the app's middleware would make of them. */
export async function readStored(
  context: CallContext,
  collection: CollectionInfo,
  ids: readonly unknown[],
  fields: Fields = ALL,
): Promise<Map<string, Doc>> {
  if (context.options.session || ids.length !== 1 || fields !== ALL)
    return read(context, collection, ids, fields);
  return readShared(collection, ids[0]);
}

/** Concurrent calls that each need one document share a query. */
const readShared = coalesce(async (collection: CollectionInfo, ids: unknown[]) => {
  const found = await read(contextOf({ collection, options: {} }), collection, distinctBy(ids, keyOf), ALL);
  return ids.map(keyOf).map((key) => {
    const doc = found.get(key);
    return new Map(doc ? [[key, doc]] : []);
  });
});

async function read(
  context: CallContext,
  collection: CollectionInfo,
  ids: readonly unknown[],
  fields: Fields,
) {
  const reader = UnitOfWork.inPlace(context);
  const found = new Map<string, Doc>();
  for await (const batch of reader.find(collection, { _id: { $in: ids } }, fields))
    for (const { doc } of batch) found.set(keyOf(doc._id), doc);
  return found;
}
