// What the effects of `oneOf` paths will do to a document, worked out without the database.
import { type Edit, patch } from '../data/patch';
import type { Doc } from '../data/values';
import type { Choice } from '../declare/graph';
import { findingsOf } from '../plan/findings';
import { addToList, followList } from '../rules/one-of';
import type { Profile } from './profile';

export const namesOfChoice = ({ field, source }: Choice): string[] => [
  ...field.values.names,
  ...source.values.names,
];

/** Whether the path is edited when its member leaves the list. */
export const followsRemoval = ({ field }: Choice): boolean =>
  (field.tie?.onRemove ?? 'restrict') !== 'restrict';

/** The edits of `addMissing`. An entry that cannot be made is left for the write to refuse. */
export function additions(choice: Choice, before: Doc | null, after: Doc): Edit[] {
  try {
    return addToList(choice, before, after);
  } catch (error) {
    if (findingsOf(error)) return [];
    throw error;
  }
}

/** A document as the effects will leave it: `after` itself, if there are none. */
export function withChoiceEffects({ space, activeChoices }: Profile, before: Doc | null, after: Doc): Doc {
  let previous = before;
  let current = after;
  // As in the engine, each round answers the edits of the last.
  while (previous !== current) {
    const start = current;
    for (const choice of activeChoices) current = patch(current, additions(choice, before, current));
    for (const choice of activeChoices)
      current = patch(current, followList(space, choice, previous, current));
    previous = start;
  }
  return current;
}
