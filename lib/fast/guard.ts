import { patch } from '../data/patch';
import { valueAt } from '../data/path';
import { type Doc, isDoc, isLiteral, keyOf, storable } from '../data/values';
import type { Derived, Space } from '../declare/graph';
import type { List } from '../declare/list';
import { pushed } from '../plan/foresee';
import { mentionsOf } from '../plan/mentions';
import { isWatched } from '../plan/reach';
import { idOf, isBatchable, narrowed, type Update, type Write } from '../plan/write';
import { counted } from '../rules/feeds';
import { linksOf } from '../rules/links';
import { pushable } from './pushable';

/** A push that keeps every rule if its filter matches and its targets exist. Nothing has to be read. */
export interface GuardedPush {
  readonly write: Update;
  readonly holderId: unknown;
  /** Each target of a new link, with the derived paths that the link adds to. */
  readonly targets: readonly { space: Space; id: unknown; kept: readonly Derived[] }[];
}

/** A guard may be stricter than the rules, since a push that it stops is judged again by the general route. */
export function guard(write: Write): GuardedPush | undefined {
  if (write.kind !== 'update' || !isBatchable(write) || write.options.writeConcern?.w === 0) return undefined;
  const mentions = mentionsOf(write)?.filter(({ operator }) => operator !== '$setOnInsert') ?? [];
  const [mention, ...others] = mentions.filter((one) => isWatched(write.space, one));
  // A condition of ours on an array could change which element `$` stands for.
  if (!mention || others.length > 0 || mentions.some(({ path }) => path.includes('$'))) return undefined;
  const members = mention.path === mention.name ? pushed(mention) : undefined;
  const rules = members?.length ? pushable(write.space, mention.name) : null;
  if (!members || !rules) return undefined;

  const holderId = storable(idOf(write));
  const added = patch({ _id: holderId }, [{ at: mention.name.split('.'), value: members }]);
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

  const targets = rules.references.flatMap(({ reference, kept }) => {
    const links = linksOf(reference, added);
    absent.set(
      reference.path.name,
      links.map(({ value }) => value),
    );
    const counts = kept.map(([derived, feed]) => ({
      derived,
      keys: new Set(counted(feed, added).map((l) => l.key)),
    }));
    return [...new Map(links.map(({ value }) => [keyOf(value), value]))].map(([target, id]) => ({
      space: reference.target,
      id,
      kept: counts.filter(({ keys }) => keys.has(target)).map(({ derived }) => derived),
    }));
  });

  for (const [name, values] of absent) {
    if (!values.every(isScalar)) return undefined;
    if (values.length > 0) guards.push({ [name]: { $nin: values } });
  }
  return { write: narrowed(write, ...guards), holderId, targets };
}

const isScalar = (value: unknown) => isLiteral(value) && !isDoc(value);

function room({ field, tie }: List, wanted: number): Doc {
  const limit = typeof tie.max === 'string' ? `$${field.sibling('max', tie.max).name}` : tie.max;
  const size = { $cond: [{ $isArray: `$${field.name}` }, { $size: `$${field.name}` }, 0] };
  return { $expr: { $lte: [{ $add: [size, wanted] }, limit] } };
}
