import { isList, keyOf, numberOf } from '../../data/values';
import type { Field } from '../../declare/fields';
import type { Derived, Space } from '../../declare/graph';
import { isSymmetric } from '../../rules/links';
import type { Defect } from '../problem';
import { recast } from './id-types';

/** What the holders of one target say: how many they are for a counter, and their values for an inverse. */
export interface Backing {
  count: number;
  readonly members: Map<string, unknown>;
}

type Fault = Pick<Defect, 'kind' | 'value' | 'remedy'>;

interface Verdict {
  readonly faults: readonly Fault[];
  /** The value to store, with or without the ids that no holder backs. */
  mended(prunes: boolean): unknown;
}

type Compare = (stored: unknown, backing: Backing, documentSize: number) => Verdict;

interface Inverse {
  readonly field: Field;
  /** A symmetric path's members are links in their own right, and need no backing. */
  readonly symmetric: boolean;
  /** A stored member as it should be stored. */
  readonly normal: (member: unknown, backing: Backing) => unknown;
}

/** How a stored inverse or counter is held against its holders. */
export function compareTotal(space: Space, { kind, field, feeds }: Derived): Compare {
  if (kind === 'counter') return compareCounter(field);
  // The members of an inverse that is a reference too have had their types inspected as links.
  const isTied = space.references.some((reference) => reference.field.name === field.name);
  const inverse: Inverse = {
    field,
    symmetric: feeds.some(({ reference }) => isSymmetric(reference) && reference.field.name === field.name),
    normal: (member, { members }) =>
      isTied || members.has(keyOf(member)) ? member : (recast(field, member) ?? member),
  };
  return (field.isList ? compareList : compareSingle)(inverse);
}

const compareCounter =
  (field: Field): Compare =>
  (value, { count }) => ({
    faults: numberOf(value) === count ? [] : [{ kind: 'counter', value, remedy: 'rebuild' }],
    mended: () => field.cast(count),
  });

const compareList =
  ({ field, symmetric, normal }: Inverse): Compare =>
  (stored, backing, documentSize) => {
    const faults: Fault[] = [];
    if (stored != null && !isList(stored)) faults.push({ kind: 'type', value: stored, remedy: 'rebuild' });

    const listed = new Map<string, unknown>();
    for (const member of isList(stored) ? stored : stored == null ? [] : [stored]) {
      const value = normal(member, backing);
      const key = keyOf(value);
      if (value !== member) faults.push({ kind: 'type', value: member, remedy: 'rebuild' });
      else if (listed.has(key)) faults.push({ kind: 'inverse', value, remedy: 'rebuild' });
      if (listed.has(key)) continue;
      listed.set(key, value);
      if (!symmetric && !backing.members.has(key)) faults.push({ kind: 'unbacked', value, remedy: 'prune' });
    }

    const lacking = [...backing.members].filter(([key]) => !listed.has(key)).map(([, value]) => value);
    const fits = hasRoom(field, documentSize, listed.size, lacking);
    for (const value of lacking)
      faults.push({ kind: 'inverse', value, remedy: fits ? 'rebuild' : undefined });
    return {
      faults,
      mended: (prunes) =>
        [...listed]
          .filter(([key]) => !prunes || backing.members.has(key))
          .map(([, value]) => value)
          .concat(fits ? lacking : []),
    };
  };

const compareSingle =
  ({ symmetric, normal }: Inverse): Compare =>
  (stored, backing) => {
    const [due] = backing.members.values();
    const value = normal(stored, backing);
    const faults: Fault[] = value === stored ? [] : [{ kind: 'type', value: stored, remedy: 'rebuild' }];
    if (value == null) {
      if (due !== undefined) faults.push({ kind: 'inverse', value: due, remedy: 'rebuild' });
    } else if (!backing.members.has(keyOf(value))) {
      if (!symmetric) faults.push({ kind: 'unbacked', value, remedy: 'prune' });
      // One that is claimed by a partner and names another: either link may be the true one.
      else if (due !== undefined) faults.push({ kind: 'inverse', value: due, remedy: undefined });
    }
    return { faults, mended: (prunes) => (prunes ? due : (value ?? due)) };
  };

const DOCUMENT_LIMIT = 16 * 1024 * 1024;

function hasRoom({ model, name }: Field, documentSize: number, length: number, more: unknown[]): boolean {
  if (more.length === 0) return true;
  // An element is stored under its position, which takes more digits at the end of a long list.
  const digits = length === 0 ? 0 : more.length * (String(length + more.length).length - 1);
  return (
    documentSize + digits + model.base.mongo.BSON.calculateObjectSize({ [name]: more }) <= DOCUMENT_LIMIT
  );
}
