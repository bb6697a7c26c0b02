import { distinct } from '../../data/collections';
import type { Field } from '../../declare/fields';
import type { Choice, Space } from '../../declare/graph';
import type { List } from '../../declare/list';
import { overlap } from '../../plan/mentions';
import { atSites, elements, isNull, ITEM, type Scopes, valuesAt, where, within } from '../server/expressions';
import { asExpression } from './conditions';

/** One declared rule. */
export interface DeclaredRule {
  model: string;
  path: string;
  /** The `tie` option, or `exists` for the reference itself. */
  rule: string;
}

/** A rule as an expression that is true of a document which breaks it, or the reason why there is none. */
export type Clause = DeclaredRule & ({ isBroken: unknown } | { reason: string });

const ELSEWHERE = 'It concerns other documents, and a validator sees only one.';
const MENDED =
  'The library mends what it reads after the update, and a validator would refuse the update first.';
const FOLDED = 'The server ignores letter case only in ASCII.';
const FILTERED = 'Its `entryWhere` does more than compare single values for equality.';
const COLLATED = "The collection's collation would take different values for the same.";

const ON_REFERENCE = ['inverse', 'counter', 'copy', 'touch', 'same', 'acyclic'];

const named = ({ model, name }: Field, rule: string) => ({ model: model.modelName, path: name, rule });
const anywhere = (verdicts: unknown) => ({ $anyElementTrue: [verdicts] });

/**
 * Every rule that is declared on a collection. The server carries out an update before the library follows it
 * up, so a rule has an expression only if no follow-up can turn a document that breaks it into one that does not.
 */
export function clausesOf(space: Space, isCollated: boolean): Clause[] {
  const references = distinct(space.references.map(({ field }) => field)).flatMap((field) =>
    ['exists', ...ON_REFERENCE.filter((option) => Reflect.get(field.tie ?? {}, option))].map((rule) => ({
      ...named(field, rule),
      reason: ELSEWHERE,
    })),
  );
  return [
    ...space.lists.flatMap((list) => listClauses(space, list, isCollated)),
    ...space.choices.map((choice) => choiceClause(space, choice, isCollated)),
    ...references,
  ];
}

const follows = ({ field }: Choice) => (field.tie?.onRemove ?? 'restrict') !== 'restrict';

/** Whether the library may write a value that `name` reads, after the caller's update. */
const isRewritten = ({ derived, choices }: Space, name: string) =>
  [...derived, ...choices.filter(follows)].some(({ field }) => overlap(field.name, name));

const mayShrink = ({ choices }: Space, { name }: Field) =>
  choices.some((choice) => follows(choice) && choice.field.values.element().name === name);

const mayGrow = ({ choices }: Space, { name }: Field) =>
  choices.some(({ field, source }) => field.tie?.addMissing && source.list.name === name);

function listClauses(space: Space, list: List, isCollated: boolean): Clause[] {
  const { field, tie, entryWhere, keys } = list;
  const counts = entryWhere ? asExpression(field, entryWhere.filter, ITEM) : true;
  const members = (value: string) => (entryWhere ? where(elements(value), counts) : elements(value));
  const isKept = space.derived.some((derived) => derived.field.name === field.name);

  function clause(
    rule: string,
    reads: string[],
    isMended: boolean,
    breaks: (list: string, at: Scopes) => unknown,
  ) {
    const names = [...reads, ...(entryWhere?.names ?? [])];
    const obstacles: [boolean, string][] = [
      [isKept || isMended || names.some((name) => isRewritten(space, name)), MENDED],
      [counts === undefined, FILTERED],
      [isCollated && (rule === 'unique' || entryWhere !== undefined), COLLATED],
    ];
    const [, reason] = obstacles.find(([applies]) => applies) ?? [];
    return {
      ...named(field, rule),
      ...(reason ? { reason } : { isBroken: anywhere(atSites(list.path, breaks)) }),
    };
  }

  const clauses: Clause[] = [];
  if (keys.length > 0) {
    const parts = keys.map((key) => [ITEM, ...key].join('.'));
    const reads = keys.map((key) => [field.name, ...key].join('.'));
    const repeats = (value: string) => {
      const keyed = where(members(value), { $not: [{ $or: parts.map(isNull) }] });
      const all = { $map: { input: keyed, as: 'item', in: parts } };
      return {
        $let: { vars: { all }, in: { $lt: [{ $size: { $setUnion: ['$$all'] } }, { $size: '$$all' }] } },
      };
    };
    clauses.push(clause('unique', reads, mayShrink(space, field), repeats));
    if (tie.ignoreCase) clauses.push({ ...named(field, 'ignoreCase'), reason: FOLDED });
  }
  for (const kind of ['min', 'max'] as const) {
    const given = tie[kind];
    if (given === undefined) continue;
    const limit = typeof given === 'number' ? given : field.sibling(kind, given);
    const isMended = kind === 'max' ? mayShrink(space, field) : mayGrow(space, field);
    const exceeds = (value: string, scopes: Scopes) => {
      const bound = typeof limit === 'number' ? limit : within(scopes, limit.path);
      return {
        $and: [
          { $isNumber: bound },
          { [kind === 'max' ? '$gt' : '$lt']: [{ $size: members(value) }, bound] },
        ],
      };
    };
    const isDeleted = kind === 'min' && tie.onEmpty !== undefined;
    clauses.push(clause(kind, typeof limit === 'number' ? [] : [limit.name], isMended || isDeleted, exceeds));
  }
  if (tie.onEmpty)
    clauses.push({ ...named(field, 'onEmpty'), reason: 'A validator cannot delete a document.' });
  return clauses;
}

function choiceClause(space: Space, { field, source }: Choice, isCollated: boolean): Clause {
  const rule = named(field, 'oneOf');
  const isRewrite = [field, source].some(({ name }) => isRewritten(space, name));
  const isInPulled = space.choices.some(
    (other) => follows(other) && field.name.startsWith(`${other.field.values.element().name}.`),
  );
  if (isRewrite || isInPulled || mayGrow(space, source.list)) return { ...rule, reason: MENDED };
  if (source.list.tie?.ignoreCase) return { ...rule, reason: FOLDED };
  if (isCollated) return { ...rule, reason: COLLATED };
  return {
    ...rule,
    isBroken: { $not: [{ $setIsSubset: [valuesAt(field.values), valuesAt(source.values)] }] },
  };
}
