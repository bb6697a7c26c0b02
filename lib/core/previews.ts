// The stages of a pipeline update are also stages of a query, so a read can show what they would store.
import { obtain } from '../data/collections';
import { type Edit, patch } from '../data/patch';
import { rootOf } from '../data/path';
import { type Doc, identical, isDoc, isList, mayBeReordered, storable } from '../data/values';
import { updatedPathsOf } from './updated-paths';
import type { Update } from './write';

/** What may give another result when the update is sent, or read a field without naming it. */
const UNPREDICTABLE = /^\$(\$[A-Z]|rand$|function$|getField$|meta$)/;

/** The names and the strings in a value that start with `$`. */
export function termsIn(value: unknown): string[] {
  if (typeof value === 'string') return value.startsWith('$') ? [value] : [];
  if (isList(value)) return value.flatMap(termsIn);
  return isDoc(value) ? termsIn(Object.entries(value)) : [];
}

/** `stages` is the update as the server receives it. It must only set and unset fields, other than `_id`. */
export function canPreview(write: Update, stages: unknown): boolean {
  if (!isList(stages) || write.options.let || mayBeReordered(stages)) return false;
  const paths = updatedPathsOf(write);
  return (
    paths?.every(({ path }) => rootOf(path) !== '_id') === true &&
    !termsIn(stages).some((term) => UNPREDICTABLE.test(term) && term !== '$$REMOVE')
  );
}

function rootsIn(value: unknown): string[] {
  if (typeof value === 'string') return /^\$[^$.\0][^\0]*$/.test(value) ? [rootOf(value.slice(1))] : [];
  return isList(value) || (isDoc(value) && !('$literal' in value))
    ? Object.values(value).flatMap(rootsIn)
    : [];
}

/** The top-level fields that the expressions of a pipeline update name. */
export const fieldsReadBy = ({ update }: Update): string[] =>
  isList(update) ? rootsIn(storable(update)) : [];

/** By the document as it was read. They are edits, since that may gain fields afterwards. */
const previews = new WeakMap<Doc, Map<Update['update'], Edit[]>>();

export function notePreview({ update }: Update, before: Doc, after: Doc): void {
  const edits = Object.keys({ ...before, ...after })
    .filter((name) => !identical(before[name], after[name]))
    .map((name) => ({ at: [name], value: after[name] }));
  // Edits cannot say that a field has moved.
  if (identical(patch(before, edits), after)) obtain(previews, before, () => new Map()).set(update, edits);
}

/** What a pipeline update makes of `doc`, if the read of that very document has shown it. */
export function previewOf({ update }: Update, doc: Doc): Doc | undefined {
  const edits = previews.get(doc)?.get(update);
  return edits && patch(doc, edits);
}
