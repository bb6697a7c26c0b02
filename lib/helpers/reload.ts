import type { Document } from 'mongoose';
import type { CollectionInfo } from '../core/graph';
import { groupBy } from '../data/collections';
import { type Doc, keyOf } from '../data/values';
import { idOf, isLoaded, modelOf } from '../documents/data';
import { readStored } from '../documents/refresh';
import { setStored, versionsAhead } from '../documents/refresh/in-place';
import type { CallContext } from '../engine/context';
import { withLock } from '../engine/lock';
import { passThrough } from '../engine/route';
import { isModified, isSelected, schemaOf } from '../mongoose';
import { collectionInfoOf } from '../registry';
import { fieldsOf } from '../schema/fields';

/** A document as a helper's write, which moved its version, returned it. */
export interface Written {
  readonly doc: Doc;
  /** False if it has to be read again all the same. */
  readonly isLatest: () => boolean;
}

const reloads = new WeakMap<Document, number>();

/** How often a loaded document has been reloaded. What a write returns may be older than a reload since its start. */
export const reloadsOf = (doc: Document): number => reloads.get(doc) ?? 0;

/**
 * Has loaded documents show what a helper stored: the `names` that it wrote, and the effects of the rules. Their
 * unsaved edits stay. With `written`, there is one document.
 */
export async function reload(
  context: CallContext,
  docs: readonly Document[],
  names: readonly string[],
  written?: Written,
): Promise<void> {
  for (const [collection, own] of groupBy(docs, (doc) => collectionInfoOf(modelOf(doc)))) {
    const read = async () => {
      const found = written?.isLatest() ? undefined : await readStored(context, collection, own.map(idOf));
      for (const doc of own) {
        reloads.set(doc, reloadsOf(doc) + 1);
        const stored = found ? found.get(keyOf(idOf(doc))) : written?.doc;
        // An `onEmpty` may have deleted it.
        if (!stored) doc.$isDeleted(true);
        const latest = stored ?? written?.doc;
        if (!latest) continue;
        setStored(doc, latest, [...names, ...namesOfEffects(collection)]);
        if (collection.versionKey) catchUpVersion(doc, latest, collection.versionKey, written ? 1 : 0);
      }
    };
    // In turn, or an older read could land after a newer one.
    await passThrough(context, () => withLock(own[0], 'exclusive', read));
  }
}

const namesOfEffects = ({ updatedAt, derived, oneOfConstraints }: CollectionInfo): string[] => [
  ...(updatedAt ? [updatedAt.name] : []),
  ...derived.map(({ field }) => field.name),
  ...oneOfConstraints.flatMap(({ field, source }) => [field.name, source.name]),
];

/**
 * The version vouches for the positions in every list. So if someone else has moved it, those are refreshed
 * too, and if one of them cannot be, the old version stays for `save` to notice.
 */
function catchUpVersion(doc: Document, stored: Doc, versionKey: string, ownSteps: number): void {
  if (versionsAhead(doc, stored, versionKey) !== ownSteps) {
    const guardsAll = Boolean(schemaOf(doc).get('optimisticConcurrency'));
    const guarded = fieldsOf(modelOf(doc))
      .filter(({ name, isList, path }) => (isList || guardsAll) && path.depth === 0 && name !== versionKey)
      .map(({ name }) => name);
    setStored(doc, stored, guarded);
    const isStuck = (name: string) =>
      isModified(doc, name) || (isSelected(doc, name) && !isLoaded(doc, name));
    if (guarded.some(isStuck)) return;
  }
  setStored(doc, stored, [versionKey]);
}
