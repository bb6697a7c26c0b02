import type { Document } from 'mongoose';
import { groupBy } from '../data/collections';
import { valueAt } from '../data/path';
import { type Doc, keyOf, numberOf } from '../data/values';
import { fieldsOf } from '../declare/fields';
import type { Space } from '../declare/graph';
import { isLoaded } from '../documents/data';
import { idOf, modelOf } from '../documents/identity';
import { readStored } from '../documents/read';
import { setStored } from '../documents/stored';
import { rawValue } from '../intercept/mongoose';
import { spaceOf } from '../intercept/registry';
import { passThrough } from '../run/dispatch';
import { inTurn } from '../run/gate';
import type { Scope } from '../run/scope';

/** What a helper wrote to the documents themselves, beside the effects that rules may have had on them. */
export interface Written {
  readonly names: readonly string[];
  /** The document as written, if the write moved its version. */
  readonly as?: Doc;
}

/** Has loaded documents show what a helper stored. Their unsaved edits stay. */
export async function reload(scope: Scope, docs: readonly Document[], written: Written): Promise<void> {
  for (const [space, own] of groupBy(docs, (doc) => spaceOf(modelOf(doc)))) {
    const read = async () => {
      const found = await readStored(scope, space, own.map(idOf));
      for (const doc of own) {
        const stored = found.get(keyOf(idOf(doc)));
        // An `onEmpty` may have deleted it.
        if (!stored) doc.$isDeleted(true);
        const latest = stored ?? written.as;
        if (latest) absorb(space, doc, latest, written);
      }
    };
    // In turn, or an older read could land after a newer one.
    await passThrough(scope, () => inTurn(own[0], true, read));
  }
}

/**
 * The version vouches for the positions in every list. So if someone else has moved it, those are refreshed
 * too, and if one of them cannot be, the old version stays for `save` to notice.
 */
function absorb(space: Space, doc: Document, stored: Doc, written: Written): void {
  const { versionKey, updatedAt, derived, choices } = space;
  const effects = [
    updatedAt ?? [],
    derived.map(({ field }) => field),
    choices.flatMap((c) => [c.field, c.source]),
  ];
  setStored(doc, stored, [...written.names, ...effects.flat().map(({ name }) => name)]);
  if (!versionKey) return;

  const expected = (numberOf(rawValue(doc, versionKey)) ?? 0) + (written.as ? 1 : 0);
  const isOvertaken = expected !== (numberOf(valueAt(stored, versionKey.split('.'))) ?? 0);
  const guardsAll = Boolean(doc.schema.get('optimisticConcurrency'));
  const guarded = (isOvertaken ? fieldsOf(modelOf(doc)) : [])
    .filter(({ name, isList, path }) => (isList || guardsAll) && path.depth === 0 && name !== versionKey)
    .map(({ name }) => name);
  setStored(doc, stored, guarded);
  const isStuck = (name: string) => doc.isModified(name) || (doc.isSelected(name) && !isLoaded(doc, name));
  if (!guarded.some(isStuck)) setStored(doc, stored, [versionKey]);
}
