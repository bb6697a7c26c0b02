import { type Doc, isDoc, isList, keyOf, show } from '../../data/values';
import type { Field } from '../../declare/fields';
import { callback, flag, mistakeIn, shape } from '../../declare/shapes';
import { refuseArgument } from '../context';
import type { AssignOptions } from './types';

/** One row of a form, once it is known what it asks for. */
export interface FormRow {
  /** Undefined for a new one. */
  readonly id: unknown;
  readonly values: Doc;
  readonly destroy: boolean;
}

const TICKED: unknown[] = [true, 'true', 1, '1', 'on'];

const optionShapes = {
  allowDestroy: flag,
  rejectIf: callback,
  limit: shape('a number', (value) => typeof value === 'number' && value >= 0),
};

/** Reads nested form data as a body parser delivers it. `idField` is the `_id` of what the rows stand for. */
export function rowsOf(given: unknown, options: AssignOptions, idField: Field | undefined): FormRow[] {
  const mistake = mistakeIn(options, optionShapes);
  if (mistake) refuseArgument(`assign(): ${mistake}`);
  const { allowDestroy = false, rejectIf, limit = 1_000 } = options;

  if (!isList(given) && !isDoc(given))
    refuseArgument(
      `assign() takes an array of rows, or an object of them keyed by index, not ${show(given)}.`,
    );
  const rows = isList(given) ? given : Object.values(withoutPrototype(given));
  if (rows.length > limit)
    refuseArgument(`assign() was given ${rows.length} rows, and its \`limit\` is ${limit}.`);

  const seen = new Set<string>();
  return rows.flatMap((row) => {
    if (!isDoc(row)) refuseArgument(`Each row for assign() is an object, not ${show(row)}.`);
    const { _destroy: tick, ...fields } = withoutPrototype(row);
    const { _id: givenId, ...values } = fields;
    const id = givenId == null || givenId === '' ? undefined : castId(idField, givenId);
    if (id !== undefined && seen.has(keyOf(id)))
      refuseArgument(`assign() was given the row ${show(id)} twice.`);
    seen.add(keyOf(id));

    // A checkbox with a hidden field before it arrives as both values.
    const destroy = allowDestroy && TICKED.includes(isList(tick) ? tick.at(-1) : tick);
    return (destroy ? id === undefined : rejectIf?.(fields)) ? [] : { id, values, destroy };
  });
}

export const unknownRow = (label: string, { id }: FormRow): never =>
  refuseArgument(`${label} has no row with the \`_id\` ${show(id)}. Leave \`_id\` out for a new one.`);

function castId(field: Field | undefined, id: unknown): unknown {
  try {
    if (field) return field.cast(id);
  } catch {
    // It is refused below.
  }
  return refuseArgument(`assign() was given the \`_id\` ${show(id)}, which no row of this list can have.`);
}

/** A copy without the keys that could reach an object's prototype, at any depth. */
function withoutPrototype(data: Doc): Doc {
  const copy = (value: unknown): unknown => {
    if (isList(value)) return value.map(copy);
    return isDoc(value) && !('toBSON' in value) ? withoutPrototype(value) : value;
  };
  const entries = Object.entries(data).filter(([name]) => !name.split('.').includes('__proto__'));
  return Object.fromEntries(entries.map(([name, value]) => [name, copy(value)]));
}
