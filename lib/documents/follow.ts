import type { ClientSession } from 'mongoose';
import { distinct } from '../data/collections';
import { isDocument, rawFields } from '../intercept/mongoose';
import { tiesAreOff } from '../intercept/without-ties';
import { keyOfTarget, linkKeysIn } from './data';
import { memoryOf, NOTHING, rememberStored } from './memory';
import { rootsAmong, touches } from './names';
import { refresh, warnOfStale } from './refresh';
import { StaleFinder, type Written } from './stale';

/** Brings the loaded documents that some writes concern up to date. Undefined if that takes no query. */
export function follow(
  writes: readonly Written[],
  session: () => ClientSession | undefined,
): Promise<void> | undefined {
  const finder = new StaleFinder(writes);
  try {
    if (!tiesAreOff()) for (const written of writes) finder.add(written);
    for (const written of writes) rememberWrite(written);
  } catch (error) {
    warnOfStale(error);
  }
  return finder.stale.size > 0 ? refresh([...finder.stale.values()], session()) : undefined;
}

/** Makes what was written the document's new starting point, and lets go of the targets that have left. */
function rememberWrite({ holder, profile, change, sent }: Written): void {
  if (!isDocument(holder) || change === 'deleted') return;
  let roots = distinct([...profile.remembered, ...profile.linkRoots]);
  if (change === 'inserted') memoryOf(holder).stored ??= NOTHING;
  else {
    roots = rootsAmong(roots, change);
    if (roots.length === 0) return;
  }
  rememberStored(holder, profile, roots, sent);

  const { seen, targets } = memoryOf(holder);
  for (const name of seen?.keys() ?? [])
    if (change === 'inserted' || touches(change, [name])) seen?.delete(name);
  if (!targets?.size) return;
  const links = distinct(profile.targetPaths.map(({ reference }) => reference)).map((reference) => ({
    reference,
    keys: new Set(linkKeysIn(reference, rawFields(holder))),
  }));
  for (const target of targets)
    if (!links.some(({ reference, keys }) => keys.has(keyOfTarget(reference, target))))
      targets.delete(target);
}
