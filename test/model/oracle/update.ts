import type { Write } from '../step';
import { DATE, type Doc } from '../world';
import { clone, isObject } from './data';
import { matches, satisfies } from './filter';

const operators: Record<string, (old: any, argument: any) => unknown> = {
  $set: (_, value) => value,
  $setOnInsert: (_, value) => value,
  $unset: () => undefined,
  $currentDate: () => DATE,
  $inc: (old = 0, by) => old + by,
  $mul: (old = 0, by) => old * by,
  $min: (old, bound) => Math.min(old ?? bound, bound),
  $max: (old, bound) => Math.max(old ?? bound, bound),
  $push: (old = [], argument) => {
    const all = old.toSpliced(argument.$position ?? old.length, 0, ...(argument.$each ?? [argument]));
    return all.slice(argument.$slice ?? 0);
  },
  // A new entry has a fresh `_id`, so it never equals another.
  $addToSet: (old = [], argument) =>
    (argument.$each ?? [argument]).reduce((all, item) => (all.includes(item) ? all : [...all, item]), old),
  $pull: (old, condition) => old?.filter((item) => !satisfies(item, condition)),
  $pullAll: (old, values) => old?.filter((item) => !values.includes(item)),
  $pop: (old, end) => (end === 1 ? old?.slice(0, -1) : old?.slice(1)),
};

/** MongoDB's update operators and pipelines, for the forms that the generators use. Changes `doc`. */
export function applyUpdate(doc: Doc, write: Write, inserting: boolean): void {
  if (Array.isArray(write.update)) return write.update.forEach((stage) => applyStage(doc, stage));
  for (const [operator, paths] of Object.entries(write.update!)) {
    if (operator === '$setOnInsert' && !inserting) continue;
    for (const [path, argument] of Object.entries<any>(paths)) {
      if (operator === '$rename') rename(doc, path, argument);
      else modify(doc, path.split('.'), write, (old) => operators[operator]!(old, clone(argument)));
    }
  }
}

/** The schema paths to which an update gives a value. */
export function writtenPaths(update: Doc | Doc[]): string[] {
  return [update]
    .flat()
    .flatMap((stage) => Object.entries(stage))
    .flatMap(([operator, paths]) => (operator === '$unset' ? [] : Object.keys(paths)))
    .map((path) => path.replace(/\.(\d+|\$[^.]*)/g, ''));
}

function rename(doc: Doc, from: string, to: string) {
  if (doc[from] !== undefined) doc[to] = doc[from];
  delete doc[from];
}

function modify(parent: any, [key, ...rest]: string[], write: Write, change: (old: any) => unknown) {
  for (const at of positions(parent, key!, write)) {
    if (rest.length > 0) modify((parent[at] ??= {}), rest, write, change);
    else parent[at] = change(parent[at]);
  }
}

function positions(list: any, key: string, { filter, options }: Write): (string | number)[] {
  if (!key.startsWith('$')) return [key];
  const all: number[] = [...list.keys()];
  if (key === '$[]') return all;
  if (key === '$[e]') return all.filter((index) => matches({ e: list[index] }, options!.arrayFilters![0]));
  const [path, condition] = Object.entries(filter!).find(([name]) => name !== '_id')!;
  return [all.find((index) => matches({ [path.split('.')[0]!]: list[index] }, { [path]: condition }))!];
}

function applyStage(doc: Doc, stage: Doc) {
  if (stage.$unset) delete doc[stage.$unset];
  for (const [key, expression] of Object.entries(stage.$set ?? {}))
    doc[key] = clone(evaluate(expression, doc));
}

function evaluate(expression: any, doc: Doc, current?: unknown): any {
  const of = (inner: unknown, item = current) => evaluate(inner, doc, item);
  if (typeof expression === 'string') {
    const [first, ...rest] = expression.split('.');
    return rest.reduce(
      (value: any, key) => value?.[key],
      first === '$$this' ? current : doc[first!.slice(1)],
    );
  }
  if (!isObject(expression)) return expression;
  const [operator, argument] = Object.entries(expression)[0]!;
  if (operator === '$literal') return argument;
  if (operator === '$ifNull') return of(argument[0]) ?? of(argument[1]);
  if (operator === '$concatArrays') return argument.flatMap((part) => of(part));
  if (operator === '$reverseArray') return of(argument).toReversed();
  if (operator === '$filter') return of(argument.input).filter((item) => of(argument.cond, item));
  if (operator === '$ne') return of(argument[0]) !== of(argument[1]);
  throw new Error(`The oracle does not know ${operator}.`);
}
