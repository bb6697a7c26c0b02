import type { ClientSession, Document } from 'mongoose';
import { chunksOf, distinct, groupBy, obtain } from '../data/collections';
import { rootOf, valueAt } from '../data/path';
import { type Doc, keyOf, numberOf } from '../data/values';
import type { Space } from '../declare/graph';
import { rawFields, rawValue } from '../intercept/mongoose';
import { IDS_PER_QUERY } from '../plan/draft';
import { passThrough } from '../run/dispatch';
import { scopeOf, transactionOf } from '../run/scope';
import { Unit } from '../run/unit';
import { dataOf, isLoaded } from './data';
import { memoryOf } from './memory';
import { setStored } from './stored';

/** The paths of one loaded document that a write may have changed. */
export interface Stale {
  readonly doc: Document;
  readonly space: Space;
  /** Those that the library keeps. */
  readonly kept: Set<string>;
  /** The user's own data, an edit of which moves the version. */
  readonly edited: Set<string>;
  /** The save moved the version itself, so no effect did. */
  readonly versioned: boolean;
}

let reads = 0;

/** Reads stale paths again, in one query for each collection. It never fails. */
export async function refresh(stale: readonly Stale[], session: ClientSession | undefined): Promise<void> {
  const visible = stale.filter((one) => namesOf(one).some((name) => isLoaded(one.doc, name)));
  for (const [space, all] of groupBy(visible, ({ space }) => space)) {
    try {
      for (const some of chunksOf(all, IDS_PER_QUERY)) await reread(space, some, session);
    } catch (error) {
      warnOfStale(error);
    }
  }
}

/** A stored write must not look failed, or the app would make it again. */
export function warnOfStale(error: unknown): void {
  const reason = error instanceof Error ? error.message : String(error);
  process.emitWarning(
    `A write is stored, but its loaded documents could not be refreshed: ${reason}`,
    'MongooseTiesWarning',
  );
}

const namesOf = ({ kept, edited }: Stale) => [...kept, ...edited];
const idOf = ({ doc }: Stale) => dataOf(rawFields(doc)._id);

async function reread(space: Space, stale: readonly Stale[], session: ClientSession | undefined) {
  const scope = scopeOf({ space, options: session ? { session } : {} });
  const unit = new Unit(scope, transactionOf(scope) ? 'callers' : 'none', session);
  const byId = groupBy(stale, (one) => keyOf(idOf(one)));
  const ids = Array.from(byId.values(), ([first]) => idOf(first));
  const fields = distinct([...space.basics, ...stale.flatMap(namesOf).map(rootOf)]);

  await passThrough(scope, async () => {
    const read = ++reads;
    for await (const batch of unit.find(space, { _id: { $in: ids } }, fields))
      for (const { doc } of batch) for (const one of byId.get(keyOf(doc._id)) ?? []) show(one, doc, read);
  });
}

function show(stale: Stale, stored: Doc, read: number): void {
  const { doc, space, edited, versioned } = stale;
  // Saves that share a target may get their answers in any order.
  const shown = (memoryOf(doc).reads ??= new Map<string, number>());
  const names = namesOf(stale).filter((name) => obtain(shown, name, () => 0) < read);
  for (const name of names) shown.set(name, read);
  if (!setStored(doc, stored, names).some((name) => edited.has(name))) return;

  const { versionKey, updatedAt } = space;
  if (updatedAt) setStored(doc, stored, [updatedAt.name]);
  if (!versionKey || versioned) return;
  // Any further step was someone else's edit, which this document has not seen and must still conflict with.
  const next = (numberOf(rawValue(doc, versionKey)) ?? 0) + 1;
  if (numberOf(valueAt(stored, versionKey.split('.'))) === next) setStored(doc, stored, [versionKey]);
}
