// The server's update operators on plain data. Like the filters, they cover the common forms and decline the rest.
import { distinctBy } from '../collections';
import { type Edit, patch } from '../patch';
import { isIndex, type Location, overlap, rootOf, valueAt } from '../path';
import { type Doc, identical, isDoc, isList, isPattern, isScalar, numberOf } from '../values';
import { bsonTypeOf, compare, decline, exactKeyOf, matchedPosition, matches, matchesElement } from './filter';

/** One update, with its numbers in their BSON wrappers. */
export interface UpdateStatement {
  readonly filter: Doc;
  readonly update: Doc | Doc[];
  readonly arrayFilters: readonly Doc[];
}

/** What the operators make of a stored document that the filter matches: `doc` itself, if they change nothing. */
export function applyOperators(doc: Doc, statement: UpdateStatement): Doc {
  const edits: Edit[] = [];
  for (const [operator, fields] of isList(statement.update) ? decline() : Object.entries(statement.update)) {
    if (operator === '$setOnInsert') continue;
    for (const [path, operand] of isDoc(fields) ? Object.entries(fields) : decline()) {
      for (const at of locationsOf(doc, path, statement)) {
        const was = valueAt(doc, at);
        const value = applyOperator(operator, was, operand);
        if (identical(was, value)) continue;
        if (at[0] === '_id') decline();
        edits.push({ at, value });
      }
    }
  }
  // The server adds new fields in the order of their names.
  const nameOf = ({ at }: Edit) => at.join('\0');
  return patch(
    doc,
    edits.sort((a, b) => (nameOf(a) < nameOf(b) ? -1 : 1)),
  );
}

/** The document that an upsert inserts, which has `newId` unless the statement gives it an `_id`. */
export function upserted({ filter, update, arrayFilters }: UpdateStatement, newId: unknown): Doc {
  if (isList(update) || arrayFilters.length > 0) decline();
  const { $setOnInsert, ...operators } = update;
  const fieldsOf = (operand: unknown) => (isDoc(operand) ? operand : decline());
  const names = Object.values(update).flatMap((operand) => Object.keys(fieldsOf(operand)));
  // The server refuses an update whose paths overlap.
  if (names.some((name, i) => names.some((other, j) => i < j && overlap(name, other)))) decline();
  const { _id = filter._id ?? newId, ...$set } = {
    ...fieldsOf(operators.$set ?? {}),
    ...fieldsOf($setOnInsert ?? {}),
  };
  const given = Object.entries(filter).sort(([a], [b]) => (a < b ? -1 : 1));
  if (given.some(([name, value]) => /[$.]/.test(name) || isIndex(name) || !isScalar(value))) decline();
  if (!isScalar(_id) || !identical(_id, filter._id ?? _id)) decline();
  const start = { _id, ...Object.fromEntries(given) };
  const doc = applyOperators(start, { filter: {}, update: { ...operators, $set }, arrayFilters });
  // An insert of this document would have the server fill in an empty timestamp, which an upsert leaves.
  return Object.values(doc).some((value) => bsonTypeOf(value) === 'Timestamp') ? decline() : doc;
}

/** The places that a path names, with `$`, `$[]` and `$[name]` resolved. */
export function locationsOf(doc: Doc, path: string, { filter, arrayFilters }: UpdateStatement): Location[] {
  const descend = (at: Location, part: string): Location[] => {
    const parent = valueAt(doc, at);
    if (!isList(parent)) {
      const isField = /^[^$]/.test(part) && !isIndex(part) && part !== '__proto__';
      return isField && (parent === undefined || isDoc(parent)) ? [[...at, part]] : decline();
    }
    if (part === '$') return [[...at, matchedPosition(doc, filter, at.join('.'))]];
    if (isIndex(part)) return part in parent ? [[...at, Number(part)]] : decline();
    const name = /^\$\[(\w*)\]$/.exec(part)?.[1] ?? decline();
    const condition = name
      ? (arrayFilters.find((one) => rootOf(Object.keys(one)[0] ?? '') === name) ?? decline())
      : {};
    return parent.flatMap((element, position) =>
      (isList(element) ? decline() : matches({ [name]: element }, condition)) ? [[...at, position]] : [],
    );
  };
  return path.split('.').reduce<Location[]>((all, part) => all.flatMap((at) => descend(at, part)), [[]]);
}

/** The elements that a `$push` or `$addToSet` offers. Undefined if it also places, sorts or trims them. */
export function appended(operand: unknown): unknown[] | undefined {
  if (!isDoc(operand) || !('$each' in operand)) return [operand];
  return Object.keys(operand).length === 1 && isList(operand.$each) ? operand.$each : undefined;
}

function applyOperator(operator: string, value: unknown, operand: unknown): unknown {
  const list = () => (value === undefined ? [] : isList(value) ? value : decline());
  const without = (isRemoved: (element: unknown, position: number) => boolean) =>
    value === undefined ? undefined : list().filter((element, position) => !isRemoved(element, position));
  const isAmong = (values: unknown) => {
    const keys = new Set(isList(values) ? values.map(exactKeyOf) : decline());
    return (element: unknown) => keys.has(exactKeyOf(element));
  };

  switch (operator) {
    case '$set':
      return operand;
    case '$unset':
      return undefined;
    case '$inc':
      return value === undefined && numberOf(operand) !== undefined ? operand : add(value, operand);
    case '$min':
      return value === undefined || compare(operand, value) < 0 ? operand : value;
    case '$max':
      return value === undefined || compare(operand, value) > 0 ? operand : value;
    case '$push':
      return pushed(list(), operand);
    case '$addToSet': {
      const isListed = isAmong(list());
      const offered = distinctBy(appended(operand) ?? decline(), exactKeyOf);
      return [...list(), ...offered.filter((one) => !isListed(one))];
    }
    case '$pop':
      if (Math.abs(compare(operand, 0)) !== 1) decline();
      return without((_, position) => position === (numberOf(operand) === 1 ? list().length - 1 : 0));
    case '$pullAll':
      return without(isAmong(operand));
    case '$pull':
      if (isPattern(operand)) decline();
      return without(isDoc(operand) ? (element) => matchesElement(element, operand) : isAmong([operand]));
    default:
      return decline();
  }
}

function pushed(list: readonly unknown[], operand: unknown): unknown[] {
  if (!isDoc(operand) || !('$each' in operand)) return [...list, operand];
  const { $each, $position, $slice, ...others } = operand;
  if (!isList($each) || Object.keys(others).length > 0) decline();
  const integer = (given: unknown) => (bsonTypeOf(given) === 'Int32' ? Number(numberOf(given)) : decline());
  const position = $position === undefined ? list.length : integer($position);
  const all = [...list.slice(0, position), ...$each, ...list.slice(position)];
  const length = $slice === undefined ? all.length : integer($slice);
  const kept = length < 0 ? all.slice(length) : all.slice(0, length);
  // The server may count a trimmed list as modified even so.
  return $slice !== undefined && identical(kept, list) ? decline() : kept;
}

/** A sum is a double if either part is. One that would become a Long or a decimal is declined. */
function add(a: unknown, b: unknown): unknown {
  if (![a, b].every((one) => bsonTypeOf(one) === 'Int32' || bsonTypeOf(one) === 'Double')) decline();
  const wider = (bsonTypeOf(a) === 'Double' ? a : b) as object;
  const sum = Number(numberOf(a)) + Number(numberOf(b));
  if (bsonTypeOf(wider) === 'Int32' && sum !== (sum | 0)) decline();
  return Reflect.construct(wider.constructor, [sum]);
}
