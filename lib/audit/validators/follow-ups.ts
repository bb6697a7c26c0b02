import type { Field } from '../../declare/fields';
import type { Choice, Space } from '../../declare/graph';
import { overlap } from '../../plan/mentions';

// What the library may still do to a document after the server has carried out the caller's update.

/** The `oneOf` paths that are edited when their member leaves its list. */
const editedChoices = ({ choices }: Space): Choice[] =>
  choices.filter(({ field }) => (field.tie?.onRemove ?? 'restrict') !== 'restrict');

/** The lists from which such an edit may pull an element. */
const pulledLists = (space: Space): string[] =>
  editedChoices(space).map(({ field }) => field.values.element().name);

export const mayBeRewritten = (space: Space, name: string): boolean =>
  [...space.derived, ...editedChoices(space)].some(({ field }) => overlap(field.name, name));

export const mayShrink = (space: Space, list: Field): boolean => pulledLists(space).includes(list.name);

export const mayBePulled = (space: Space, { name }: Field): boolean =>
  pulledLists(space).some((list) => name.startsWith(`${list}.`));

export const mayGrow = ({ choices }: Space, list: Field): boolean =>
  choices.some(({ field, source }) => field.tie?.addMissing && source.list.name === list.name);
