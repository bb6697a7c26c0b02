import type { Document } from 'mongoose';
import { rootOf } from '../data/path';
import type { Doc } from '../data/values';
import type { List } from '../declare/list';
import type { Violation } from '../plan/findings';
import { ALL } from '../plan/row';
import { namesOfChoice, withChoiceEffects } from './choices';
import { isComplete } from './data';
import { touches } from './names';
import type { Profile } from './profile';
import { statesOf, unsavedNames } from './unsaved';

/** The violations of list and `oneOf` rules that the loaded paths prove to be new. */
export function provenViolations(doc: Document, profile: Profile): Violation[] {
  if (profile.checks.length === 0) return [];
  const changed = unsavedNames(doc);
  const concerned = profile.checks.filter(({ watches }) => touches(changed, watches));
  const states = concerned.length > 0 ? statesOf(doc, profile, profile.remembered) : undefined;
  if (!states) return [];

  const { before } = states;
  const after = withChoiceEffects(profile, before, states.after);
  if (profile.space.lists.some((list) => deletesDocument(list, before, after))) return [];

  const areKnown = (names: readonly string[]) => names.every((name) => isComplete(doc, name));
  // What an effect would do to paths that are not loaded cannot be foreseen.
  const unforeseen = profile.activeChoices
    .map(namesOfChoice)
    .filter((names) => !areKnown(names))
    .flatMap((names) => names.map(rootOf));
  return concerned
    .filter(({ watches }) => watches !== ALL && areKnown(watches) && !touches(unforeseen, watches))
    .flatMap((rule) => rule.check?.(before, after) ?? []);
}

function deletesDocument(list: List, before: Doc | null, after: Doc): boolean {
  const sizeIn = (doc: Doc | null) => list.size(list.path.read(doc));
  return list.tie.onEmpty !== undefined && sizeIn(before) > 0 && sizeIn(after) === 0;
}
