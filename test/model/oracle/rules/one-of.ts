import type { Doc, Place, World } from '../../world';
import { casesOf, type Change, type Rule } from '../change';
import { removeElement, type Slot, slotsAt, valuesAt } from '../data';
import { folded } from './list';

export function oneOf(place: Place, world: World): Rule {
  const { oneOf: listPath, onRemove = 'restrict', addMissing } = place.field.tie!;
  const list = world.models[place.model]![listPath.split('.')[0]]!;
  const is = casesOf(
    place,
    'oneOf',
    'accepted',
    'unknown',
    'added',
    'removal refused',
    'removal followed',
    'filled',
  );

  const count = (doc: Doc | undefined, path: string, value: unknown) =>
    valuesAt(doc, path).filter((other) => folded(other, list.tie) === folded(value, list.tie)).length;
  const strays = (doc: Doc) =>
    slotsAt(doc, place.path).filter(({ value }) => value != null && count(doc, listPath, value) === 0);

  function firstMember(change: Change, doc: Doc) {
    const members = valuesAt(doc, listPath);
    if (list.anyOrder && members.length > 1) change.open = 'which member of an inverse is the first';
    return members[0] ?? null;
  }

  function follow(change: Change, doc: Doc, slot: Slot) {
    change.notes.add(is['removal followed']);
    if (onRemove === 'pull') removeElement(slot);
    else
      slot.parent[slot.key] = onRemove === 'first' ? firstMember(change, doc) : (onRemove.reassign ?? null);
  }

  return {
    cases: [
      is.accepted,
      addMissing ? is.added : is.unknown,
      ...(onRemove === 'restrict' || onRemove.reassign ? [is['removal refused']] : []),
      ...(onRemove === 'restrict' ? [] : [is['removal followed']]),
      ...(onRemove === 'first' ? [is.filled] : []),
    ],
    onRemove(change) {
      for (const [doc, old] of change.docs(place.model)) {
        for (const slot of strays(doc)) {
          const { value } = slot;
          if (count(old, listPath, value) === 0) {
            if (!addMissing) continue;
            (doc[listPath] ??= []).push(value);
            change.notes.add(is.added);
          } else if (onRemove !== 'restrict' || addMissing) {
            if (count(doc, place.path, value) > count(old, place.path, value)) {
              change.open = 'one write both takes a member and removes it';
            }
            if (onRemove !== 'restrict') follow(change, doc, slot);
          }
        }
        const arrived = valuesAt(old, listPath).length === 0 && valuesAt(doc, listPath).length > 0;
        if (onRemove === 'first' && arrived && doc[place.path] == null) {
          doc[place.path] = firstMember(change, doc);
          change.notes.add(is.filled);
        }
      }
    },
    judge(change) {
      for (const [doc, old] of change.docs(place.model)) {
        for (const { value } of strays(doc)) {
          const removed =
            count(old, listPath, value) > 0 ||
            (old && value === onRemove.reassign && change.notes.has(is['removal followed']));
          change.refuse(removed ? is['removal refused'] : is.unknown, 'oneOf');
        }
        if (valuesAt(doc, place.path).some((value) => count(old, place.path, value) === 0))
          change.notes.add(is.accepted);
      }
    },
  };
}
