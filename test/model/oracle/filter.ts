import type { Doc } from '../world';
import { isObject } from './data';

/** MongoDB's matching, for the filters that the generators and the worlds use. */
export function matches(doc: Doc, filter: Doc = {}): boolean {
  return Object.entries(filter).every(([path, condition]) => {
    const found = reach(doc, path.split('.'));
    if (condition?.$exists) return found.some((value) => value !== undefined);
    return found.flat().some((value) => satisfies(value, condition));
  });
}

export function satisfies(value: any, condition: any): boolean {
  if (!isObject(condition)) return (value ?? null) === condition;
  return condition.$in ? condition.$in.includes(value) : matches(value, condition);
}

function reach(value: any, [key, ...rest]: string[]): unknown[] {
  if (key === undefined) return [value];
  if (Array.isArray(value) && !/^\d+$/.test(key)) return value.flatMap((item) => reach(item, [key, ...rest]));
  return reach(value?.[key], rest);
}
