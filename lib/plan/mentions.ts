import { type Doc, elementsOf, isDoc, isList } from '../data/values';
import { isReplacement, type Update } from './write';

/** One path that an update names. */
export interface Mention {
  readonly operator: string;
  /** As written, such as `guests.$.user`. */
  readonly path: string;
  /** Without positions: `guests.user`. */
  readonly name: string;
  readonly operand: unknown;
}

const isIndex = (part: string) => /^\d+$/.test(part);

export function withoutPositions(path: string): string {
  if (!/\.[\d$]/.test(path)) return path;
  const parts = path.split('.');
  return parts
    .filter((part, i) => i === 0 || !(isIndex(part) || part === '$' || part.startsWith('$[')))
    .join('.');
}

/** Whether one dotted name is the other, or inside it. */
export const isWithin = (name: string, outer: string): boolean =>
  name.startsWith(outer) && (name.length === outer.length || name[outer.length] === '.');

export const overlap = (a: string, b: string): boolean => isWithin(a, b) || isWithin(b, a);

const mention = (operator: string, path: string, operand?: unknown): Mention => ({
  operator,
  path,
  name: withoutPositions(path),
  operand,
});

const fieldsIn = (operand: unknown): [string, unknown][] =>
  operand instanceof Map ? [...(operand as Map<string, unknown>)] : Object.entries(operand ?? {});

/** The paths that an update can change. Undefined if it rebuilds the whole document. */
export function mentionsOf(write: Update): Mention[] | undefined {
  if (isReplacement(write)) return undefined;
  const isPipeline = isList(write.update);
  const mentions: Mention[] = [];
  for (const [operator, operand] of isList(write.update)
    ? write.update.flatMap(fieldsIn)
    : fieldsIn(write.update)) {
    if (isPipeline && operator === '$unset') {
      for (const path of [operand].flat()) mentions.push(mention(operator, String(path)));
    } else if (isPipeline && operator !== '$set' && operator !== '$addFields') {
      return undefined;
    } else {
      for (const [path, value] of fieldsIn(operand)) {
        if (operator === '$rename') mentions.push(mention('$unset', path), mention(operator, String(value)));
        else mentions.push(mention(isPipeline ? '$addFields' : operator, path, value));
      }
    }
  }
  return mentions;
}

/** The names that a mention may change. `guests.#` is the array's length, which writing past its end alters. */
export function reachOf({ path, name }: Mention): string[] {
  if (path === name) return [name];
  const parts = path.split('.');
  const arrays = parts.flatMap((part, i) =>
    isIndex(part) ? [withoutPositions(parts.slice(0, i).join('.'))] : [],
  );
  return [name, ...arrays.map((array) => `${array}.#`)];
}

/** The names in a filter, from which an upsert may take values. */
export function namesIn(filter: Doc): string[] {
  return Object.entries(filter).flatMap(([name, test]) =>
    name.startsWith('$') ? elementsOf(test).filter(isDoc).flatMap(namesIn) : [withoutPositions(name)],
  );
}
