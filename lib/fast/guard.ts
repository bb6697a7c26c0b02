import { patch } from '../data/patch';
import { valueAt } from '../data/path';
import { type Doc, isScalar, storable } from '../data/values';
import type { List } from '../declare/list';
import { pushed } from '../plan/foresee';
import { type Mention, mentionsOf } from '../plan/mentions';
import { isWatched } from '../plan/reach';
import { idOf, isBatchable, narrowed, type Update, type Write } from '../plan/write';
import { linksOf } from '../rules/links';
import { guardPull } from './pull';
import { type Pushable, pushable } from './pushable';
import type { Holding } from './targets';

/** A push or a pull that keeps every rule if its filter matches and its targets exist. Nothing has to be read. */
export interface GuardedUpdate {
  readonly write: Update;
  /** The links that come, or go. */
  readonly holdings: readonly Holding[];
  readonly step: 1 | -1;
}

/** A guard may be stricter than the rules, since an update that it stops is judged again by the general route. */
export function guard(write: Write): GuardedUpdate | undefined {
  if (write.kind !== 'update' || !isBatchable(write) || write.options.writeConcern?.w === 0) return undefined;
  const mentions = mentionsOf(write)?.filter(({ operator }) => operator !== '$setOnInsert') ?? [];
  const [mention, ...others] = mentions.filter((one) => isWatched(write.space, one));
  // A condition of ours on an array could change which element `$` stands for.
  if (!mention || others.length > 0 || mentions.some(({ path }) => path.includes('$'))) return undefined;
  const rules = mention.path === mention.name ? pushable(write.space, mention.name) : null;
  return rules ? (mention.operator === '$pull' ? guardPull : guardPush)(write, mention, rules) : undefined;
}

function guardPush(write: Update, mention: Mention, rules: Pushable): GuardedUpdate | undefined {
  const members = pushed(mention);
  if (!members?.length) return undefined;
  const added = patch({ _id: storable(idOf(write)) }, [{ at: mention.name.split('.'), value: members }]);
  const absent = new Map<string, unknown[]>();
  const guards: Doc[] = [];

  const { list } = rules;
  const keys = members.flatMap((member) => list?.keyOf(member) ?? []);
  if (new Set(keys).size < keys.length) return undefined;
  // The server's own `$addToSet` repeats no value.
  const [key] = mention.operator === '$addToSet' && list?.tie.unique === true ? [] : (list?.keys ?? []);
  if (key) {
    const values = members.map((member) => valueAt(member, key)).filter((value) => value != null);
    absent.set([mention.name, ...key].join('.'), values);
  }
  if (list?.tie.max !== undefined) guards.push(room(list, members.length));

  for (const { field, source } of rules.choices) {
    const values = field.values
      .sites(added)
      .map(({ value }) => value)
      .filter((value) => value != null);
    if (!values.every(isScalar)) return undefined;
    if (values.length > 0) guards.push({ [source.name]: { $all: values } });
  }

  const holdings: Holding[] = [];
  for (const { reference, kept } of rules.references) {
    const ids = linksOf(reference, added).map(({ value }) => value);
    absent.set(reference.path.name, ids);
    if (ids.length > 0) holdings.push({ doc: added, reference, kept });
  }

  for (const [name, values] of absent) {
    if (!values.every(isScalar)) return undefined;
    if (values.length > 0) guards.push({ [name]: { $nin: values } });
  }
  return { write: narrowed(write, ...guards), holdings, step: 1 };
}

function room({ field, tie }: List, wanted: number): Doc {
  const limit = typeof tie.max === 'string' ? `$${field.sibling('max', tie.max).name}` : tie.max;
  const size = { $cond: [{ $isArray: `$${field.name}` }, { $size: `$${field.name}` }, 0] };
  return { $expr: { $lte: [{ $add: [size, wanted] }, limit] } };
}
