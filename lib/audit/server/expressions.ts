import { EACH, type Path, PRESENT, type Step } from '../../data/path';
import type { Doc } from '../../data/values';

/** An expression for the document, then one for the element of each array that has been entered. */
export type Scopes = readonly string[];

export const literal = (value: unknown): Doc => ({ $literal: value });
export const orNull = (value: unknown): Doc => ({ $ifNull: [value, null] });
export const isNull = (value: unknown): Doc => ({ $eq: [orNull(value), null] });
export const elements = (value: unknown): Doc => ({ $cond: [{ $isArray: [value] }, value, []] });
export const where = (input: unknown, cond: unknown): Doc => ({ $filter: { input, as: 'item', cond } });

/** The element that the condition of `where` is asked about. */
export const ITEM = '$$item';

/** The server's `Path.sites`: an array with `pick` of each place where the path ends, or null for a dead end. */
export function atSites(path: Path, pick: (value: string, scopes: Scopes) => unknown): unknown {
  function follow(steps: readonly Step[], value: string, scopes: Scopes): unknown {
    const [step, ...rest] = steps;
    if (step === undefined) return pick(value, scopes);
    if (typeof step === 'string') return follow(rest, `${value}.${step}`, scopes);

    const fansOut = rest.includes(EACH);
    if (step !== EACH) {
      const onward =
        step === PRESENT
          ? { $eq: [{ $type: value }, 'object'] }
          : { $eq: [`${value}.${step.field}`, literal(step.is)] };
      return { $cond: [onward, follow(rest, value, scopes), fansOut ? [] : null] };
    }
    const as = `element${scopes.length}`;
    const input = {
      $map: { input: elements(value), as, in: follow(rest, `$$${as}`, [...scopes, `$$${as}`]) },
    };
    const joined = { $concatArrays: ['$$value', '$$this'] };
    return fansOut ? { $reduce: { input, initialValue: [], in: joined } } : input;
  }
  const found = follow(path.steps, '$$ROOT', ['$$ROOT']);
  return path.depth > 0 ? found : [found];
}

/** The server's `Path.locate`: the value of a path inside the array elements that have been entered. */
export function within(scopes: Scopes, path: Path): string {
  const names = path.steps.slice(path.steps.lastIndexOf(EACH) + 1).filter((step) => typeof step === 'string');
  return [scopes[path.depth], ...names].join('.');
}

/** The values at a path, less the nulls. */
export function valuesAt(path: Path): Doc {
  const all = atSites(path, (value) => value);
  return where(all, { $not: [isNull(ITEM)] });
}
