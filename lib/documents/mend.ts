import type { Document } from 'mongoose';
import { type Edit, patch, REMOVE } from '../data/patch';
import type { Location } from '../data/path';
import { type Doc, elementsOf, isList } from '../data/values';
import { castStored, isEmbedded, membersOf, rawValue, setMembers, setRawValue } from '../intercept/mongoose';
import type { Choice } from '../declare/graph';
import { findingsOf } from '../plan/findings';
import { addToList, followList } from '../rules/one-of';
import type { Profile } from './profile';

/** An entry that cannot be made is left for the write to refuse. */
function additions(choice: Choice, before: Doc | null, after: Doc): Edit[] {
  try {
    return addToList(choice, before, after);
  } catch (error) {
    if (findingsOf(error)) return [];
    throw error;
  }
}

/** A document as the effects of its `oneOf` paths will leave it. */
export function mend({ space, mended }: Profile, before: Doc | null, after: Doc): Doc {
  let [seen, current] = [before, after];
  // As in the engine, each round answers the edits of the last.
  while (seen !== current) {
    const earlier = seen;
    seen = current;
    for (const choice of mended) {
      current = patch(current, followList(space, choice, earlier, current));
      current = patch(current, additions(choice, before, current));
    }
  }
  return current;
}

/**
 * Applies `addMissing` and `onRemove: 'first'` to a loaded document, for its validators and hooks to see, and
 * returns a function that takes them back. The write makes the real edits, from what is stored.
 */
export function lend(doc: Document, { space, mended }: Profile, before: Doc | null, after: Doc): () => void {
  const undos = mended.flatMap((choice) => {
    const moves = choice.field.tie?.onRemove === 'first' ? followList(space, choice, before, after) : [];
    return [
      ...moves.filter(({ value }) => value !== REMOVE).map((edit) => lendValue(doc, edit)),
      ...additions(choice, before, after).map((edit) => lendMembers(doc, edit)),
    ];
  });
  return () => {
    for (const undo of undos.splice(0).reverse()) undo?.();
  };
}

/** The document or subdocument that a place is in, and its path there. */
function ownerAt(doc: Document, at: Location): { owner: Document; path: string } {
  const depth = at.findLastIndex((_, i) => i > 0 && isEmbedded(rawValue(doc, at.slice(0, i).join('.'))));
  const owner = depth > 0 ? (rawValue(doc, at.slice(0, depth).join('.')) as Document) : doc;
  return { owner, path: at.slice(Math.max(0, depth)).join('.') };
}

function lendValue(doc: Document, { at, value }: Edit) {
  const { owner, path } = ownerAt(doc, at);
  const type = owner.schema.paths[path];
  if (!type) return undefined;
  const [own, lent] = [rawValue(owner, path), castStored(type, value, owner)];
  setRawValue(owner, path, lent);
  return () => {
    if (rawValue(owner, path) === lent) setRawValue(owner, path, own);
  };
}

function lendMembers(doc: Document, edit: Edit) {
  const { owner, path } = ownerAt(doc, edit.at);
  const [list, type] = [rawValue(owner, path), owner.schema.paths[path]];
  if (!isList(list) || !type) return lendValue(doc, edit);
  const lent = membersOf(elementsOf(castStored(type, elementsOf(edit.value).slice(list.length), owner)));
  setMembers(list, [...membersOf(list), ...lent]);
  return () => {
    const members = membersOf(list);
    const positions = new Set(lent.map((member) => members.lastIndexOf(member)));
    setMembers(
      list,
      members.filter((_, position) => !positions.has(position)),
    );
  };
}
