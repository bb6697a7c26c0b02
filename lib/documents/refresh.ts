import type { ClientSession } from 'mongoose';
import { chunksOf, distinct, distinctBy, groupBy } from '../data/collections';
import { rootOf } from '../data/path';
import { type Doc, keyOf } from '../data/values';
import type { Space } from '../declare/graph';
import { messageOf, warn } from '../errors';
import { IDS_PER_QUERY } from '../plan/draft';
import { passThrough } from '../run/dispatch';
import { scopeOf } from '../run/scope';
import { isLoaded } from './data';
import { idOf } from './identity';
import { memoryOf } from './memory';
import { readStored } from './read';
import type { Stale } from './stale';
import { setStored, versionsAhead } from './stored';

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
  warn(`A write is stored, but its loaded documents could not be refreshed: ${messageOf(error)}`);
}

const namesOf = ({ kept, edited }: Stale) => [...kept, ...edited];

async function reread(space: Space, stale: readonly Stale[], session: ClientSession | undefined) {
  const scope = scopeOf({ space, options: session ? { session } : {} });
  const ids = distinctBy(
    stale.map(({ doc }) => idOf(doc)),
    keyOf,
  );
  const fields = distinct([...space.basics, ...stale.flatMap(namesOf).map(rootOf)]);

  await passThrough(scope, async () => {
    const read = ++reads;
    const found = await readStored(scope, space, ids, fields);
    for (const one of stale) {
      const stored = found.get(keyOf(idOf(one.doc)));
      if (stored) applyRead(one, stored, read);
    }
  });
}

function applyRead(stale: Stale, stored: Doc, read: number): void {
  const { doc, space, edited, versioned } = stale;
  // Saves that share a target may get their answers in any order.
  const shown = (memoryOf(doc).reads ??= new Map<string, number>());
  const names = namesOf(stale).filter((name) => (shown.get(name) ?? 0) < read);
  for (const name of names) shown.set(name, read);
  const changed = setStored(doc, stored, names);
  if (!changed.some((name) => edited.has(name))) return;

  const { versionKey, updatedAt } = space;
  if (updatedAt) setStored(doc, stored, [updatedAt.name]);
  if (!versionKey || versioned) return;
  // Any further step was someone else's edit, which this document has not seen and must still conflict with.
  if (versionsAhead(doc, stored, versionKey) === 1) setStored(doc, stored, [versionKey]);
}
