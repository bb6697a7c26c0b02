import type { Doc, Place } from '../../world';
import { casesOf, type Rule } from '../change';
import { distinct, slotsAt, text } from '../data';
import { matches } from '../filter';

/** A member as its list compares it. */
export const folded = (value: any, tie: Doc = {}) =>
  tie.ignoreCase && typeof value === 'string' ? value.toLowerCase().normalize('NFC') : value;

/** The entries that count, for each list at the place: a list inside a list occurs many times. */
const listsOf = (doc: Doc | undefined, { path, field }: Place): any[][] =>
  slotsAt(doc, path, true).map(({ value }) =>
    (value ?? []).filter((item) => matches(item, field.tie!.entryWhere)),
  );

const lengthOf = (doc: Doc | undefined, place: Place) => listsOf(doc, place).flat().length;

export function unique(place: Place): Rule {
  const tie = place.field.tie!;
  const is = casesOf(place, 'unique', 'accepted', 'refused', 'refused in another spelling');
  const keyOf = (item: any): unknown[] =>
    tie.unique === true ? [item] : [tie.unique].flat().map((key) => item[key]);
  const repeats = (keys: unknown[][]) => distinct(keys.map((key) => text(key))).length < keys.length;
  return {
    cases: [is.accepted, is.refused, ...(tie.ignoreCase ? [is['refused in another spelling']] : [])],
    judge(change) {
      for (const [doc, old] of change.docs(place.model)) {
        for (const list of listsOf(doc, place)) {
          const keys = list.map(keyOf).filter((key) => key.every((part) => part != null));
          if (repeats(keys)) change.refuse(is.refused, 'unique');
          else if (repeats(keys.map((key) => key.map((part) => folded(part, tie))))) {
            change.refuse(is['refused in another spelling'], 'unique');
          } else if (keys.length > 1 && lengthOf(doc, place) > lengthOf(old, place))
            change.notes.add(is.accepted);
        }
      }
    },
  };
}

export function bound(place: Place, kind: 'min' | 'max'): Rule {
  const is = casesOf(place, kind, 'reached', 'refused');
  const option = place.field.tie![kind];
  return {
    cases: Object.values(is),
    judge(change) {
      for (const [doc, old] of change.docs(place.model)) {
        const limit = typeof option === 'string' ? doc[option] : option;
        const [length, oldLength] = [lengthOf(doc, place), lengthOf(old, place)];
        if (length === limit && length !== oldLength) change.notes.add(is.reached);
        const tooShort = length < limit && (!place.field.derived || length < oldLength);
        if (kind === 'max' ? length > limit : tooShort) change.refuse(is.refused, kind);
      }
    },
  };
}

export function onEmpty(place: Place): Rule {
  const is = casesOf(place, 'onEmpty', 'kept', 'deleted');
  return {
    cases: Object.values(is),
    onEmpty(change) {
      for (const [doc, old] of change.docs(place.model)) {
        const length = lengthOf(doc, place);
        if (length >= lengthOf(old, place)) continue;
        change.notes.add(length > 0 ? is.kept : is.deleted);
        if (length === 0) delete change.after[place.model]![doc._id];
      }
    },
  };
}
