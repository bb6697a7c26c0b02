// Validation comes before the write, which may still fill or edit some paths. Only the write can judge those.
import type { Document, Schema } from 'mongoose';
import type { Choice } from '../declare/graph';
import { followsRemoval, namesOfChoice, withChoiceEffects } from '../documents/choices';
import { contentOf } from '../documents/data';
import { modelOf } from '../documents/identity';
import { type Names, touches } from '../documents/names';
import { type Profile, profileOf } from '../documents/profile';
import { unsavedNames } from '../documents/unsaved';
import { timestampsOf } from '../intercept/mongoose';
import { ALL } from '../plan/row';
import type { Subjects } from './subjects';

/** The names whose stored value may differ from what `doc` shows. `ALL` if the write may delete it. */
export function unsettledIn(doc: Document, { path, schema }: Subjects): Names {
  const profile = profileOf(modelOf(doc));
  if (!profile) return [];
  const { space, derived, targetPaths } = profile;
  const mayEmpty = space.lists.some(
    (list) => list.tie.onEmpty && !doc.isNew && touches(unsavedNames(doc), list.sizeNames),
  );
  if (mayEmpty) return ALL;
  return [
    ...derived,
    ...targetPaths.filter(({ reference }) => reference.target === space).map(({ name }) => name),
    ...choicesUnderWay(doc, profile).flatMap((choice) => editedBy(choice, doc.isNew)),
    ...stampsOf(schema).map((name) => path.to(name).name),
  ];
}

function choicesUnderWay(doc: Document, profile: Profile): readonly Choice[] {
  const { activeChoices } = profile;
  if (activeChoices.length === 0) return [];
  // One effect can set off another, so a change that wakes any counts for all.
  if (!doc.isNew)
    return touches(unsavedNames(doc), activeChoices.flatMap(namesOfChoice)) ? activeChoices : [];
  // A new document is all there is to know, and validation has usually made its edits already.
  const content = contentOf(doc);
  return withChoiceEffects(profile, null, content) === content ? [] : activeChoices;
}

function editedBy(choice: Choice, isNew: boolean): string[] {
  const { field, source } = choice;
  const mayPull = field.tie?.onRemove === 'pull' && !isNew;
  return [
    ...(field.tie?.addMissing ? [source.name] : []),
    ...(followsRemoval(choice) ? [mayPull ? field.list.name : field.name] : []),
  ];
}

/** The paths that Mongoose itself sets after validation. */
function stampsOf(schema: Schema): string[] {
  return [...timestampsOf(schema), schema.get('versionKey')].filter((name) => typeof name === 'string');
}
