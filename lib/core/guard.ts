// A push or a pull says which members come or go, so its document need not be read. The rules are shown a list
// of only those members, and each says what the filter must ask of the rest.
import { distinctBy, obtain } from '../data/collections';
import { ALL } from '../data/fields';
import { nested } from '../data/patch';
import { type Path, valueAt } from '../data/path';
import { appended } from '../data/query/update';
import { type Doc, isDoc, isScalar, keyOf } from '../data/values';
import type { List } from '../schema/list';
import type { ChangeSet } from './change-set';
import { linksOf } from './links';
import { isWatched, rulesWatching } from './reach';
import { asData, statementOf } from './simulate';
import type { TrackedDocument } from './tracked-document';
import { updatedPathsOf } from './updated-paths';
import { idOf, isByUniqueKey, isMany, narrowed, type Update } from './write';

/** The members that an update adds to the end of one array, or takes out of it. */
export interface GuardedEdit {
  readonly operator: '$push' | '$addToSet' | '$pull';
  readonly name: string;
  /** For a `$pull`, one member with the one field that it is pulled by. */
  readonly members: readonly unknown[];
  /** A document that has these members in the array, and nothing else. */
  readonly doc: Doc;
}

/** An update that keeps every rule if it still matches with the conditions that its rules ask for. */
export interface GuardedUpdate {
  readonly edit: GuardedEdit;
  readonly before: Doc;
  readonly after: Doc;
  /** Whether the conditions are all that its rules need, so that it is one command. */
  readonly isSelfContained: boolean;
  /** The update to send. `doc` is `after`, or what the rules have made of it. */
  write(doc?: Doc): Update;
}

/** The conditions may be stricter than the rules, since an update that they stop is judged again on its document. */
export const guard = (write: Update): GuardedUpdate | undefined =>
  obtain(guards, write, () => buildGuard(write) ?? null) ?? undefined;

const guards = new WeakMap<Update, GuardedUpdate | null>();

function buildGuard(write: Update): GuardedUpdate | undefined {
  const edit = guardedEditOf(write);
  if (!edit) return undefined;
  const { operator, name } = edit;
  const rules = rulesWatching(write.collection, [name]);
  const conditions: Doc[] = [];
  for (const rule of rules) {
    const own = operator === '$pull' && rule.ignoresRemoval ? [] : rule.guard?.(edit);
    if (!own) return undefined;
    conditions.push(...own);
  }

  const isSelfContained = rules.every(
    (rule) => !rule.reference || (operator === '$pull' && rule.ignoresRemoval),
  );
  const _id = statementOf(write)?.filter._id;
  // With a filter that several documents match, a condition would only send the update on to the next.
  if (!(idOf(write) !== undefined && isScalar(_id)) && !(isSelfContained && isByUniqueKey(write)))
    return undefined;

  const empty = { _id, ...nested(name, []) };
  const full = { _id, ...edit.doc };
  const [before, after] = operator === '$pull' ? [full, empty] : [empty, full];
  const completed = (doc: Doc): Update => {
    const update = asData(write).update as Record<string, Doc>;
    const $push = { ...update.$push, [name]: { $each: valueAt(doc, name.split('.')) } };
    return { ...write, update: { ...update, $push } };
  };
  return {
    edit,
    before,
    after,
    isSelfContained,
    write: (doc = after) =>
      narrowed(doc === after ? asData(write) : completed(doc), ...distinctBy(conditions, keyOf)),
  };
}

/** What an update says of the one list that it edits, if that is all that concerns the rules. */
export function guardedEditOf(write: Update): GuardedEdit | undefined {
  const { upsert, projection } = write.options;
  const paths = updatedPathsOf(write)?.filter(({ operator }) => operator !== '$setOnInsert') ?? [];
  const [edited, ...others] = paths.filter((one) => isWatched(write.collection, one));
  if (!edited || others.length > 0 || upsert || isMany(write)) return undefined;
  const { operator, path, name } = edited;
  if (path !== name || (operator !== '$push' && operator !== '$addToSet' && operator !== '$pull'))
    return undefined;
  // A condition of ours on an array could change which element `$` stands for.
  if ([...paths.map((one) => one.path), ...Object.keys(projection ?? {})].some((one) => one.includes('$')))
    return undefined;

  const operand = valueAt(statementOf(write)?.update, [operator, name]);
  const given = operand == null ? undefined : operator === '$pull' ? pulled(operand) : appended(operand);
  const members = given && operator === '$addToSet' ? distinctBy(given, keyOf) : given;
  return members?.length ? { operator, name, members, doc: nested(name, members) } : undefined;
}

function pulled(condition: unknown): unknown[] | undefined {
  if (isScalar(condition)) return [condition];
  const [[field, value] = [], ...others] = isDoc(condition) ? Object.entries(condition) : [];
  return field && !field.startsWith('$') && others.length === 0 && isScalar(value)
    ? [nested(field, value)]
    : undefined;
}

/** The values that an edit's members have at `path`. Undefined unless a filter can ask for them there. */
export function valuesIn({ name, doc }: GuardedEdit, path: Path): unknown[] | undefined {
  if (!path.isPlain || path.depth !== 1 || path.element().name !== name) return undefined;
  const values = linksOf({ path }, doc).map(({ value }) => value);
  return values.every(isScalar) ? values : undefined;
}

/** The guard of a rule that answers each link which comes or goes: new links are new, and pulled ones are there. */
export function guardLinks(edit: GuardedEdit, path: Path): Doc[] | undefined {
  const values = valuesIn(edit, path);
  if (!values) return undefined;
  if (edit.operator === '$pull') return values.length === 1 ? [{ [path.name]: values[0] }] : undefined;
  return values.length > 0 ? [{ [path.name]: { $nin: values } }] : [];
}

/** Whether an edit adds to this very list, and to no list around it. */
export const addsTo = ({ operator, name }: GuardedEdit, { path }: List): boolean =>
  operator !== '$pull' && path.name === name && path.depth === 0 && path.isPlain;

/** Enters a guarded update in a change set, with only the members that it names. */
export function trackGuarded(
  changeSet: ChangeSet,
  write: Update,
  { before, after }: GuardedUpdate,
): TrackedDocument {
  const tracked = changeSet.track(write.collection, before._id, { doc: before, size: 0 }, ALL);
  tracked.isAssumed = true;
  tracked.writes.push(write);
  changeSet.put(tracked, after);
  return tracked;
}
