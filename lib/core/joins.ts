// Rules ask for documents one after another, and each answer costs a round trip. So a rule also says what it is
// likely to ask for, and the read of the written document fetches that too. A wrong guess only costs time.
import { type Fields, union } from '../data/fields';
import { overlap, type Path } from '../data/path';
import { appended } from '../data/query/update';
import { takesDeltas } from './deltas';
import type { ActiveRule, CollectionInfo, Reference } from './graph';
import { namedAt } from './named-targets';
import { rulesReached, rulesWatching } from './reach';
import { type UpdatedPath, updatedPathsOf } from './updated-paths';
import type { Write } from './write';

/** The documents of `collection` that have at `path` a key which the written document has, or gets, at `from`. */
export interface Join {
  readonly from: Path;
  readonly collection: CollectionInfo;
  readonly path: Path;
  readonly fields: Fields;
  /** Whether only the keys that it loses matter. */
  readonly onRemoval?: boolean;
}

/** The targets of the written holder. */
export const targetsOf = ({ path, target, key, targetFields }: Reference): Join => ({
  from: path,
  collection: target,
  path: key,
  fields: targetFields,
});

/** The holders of the keys that the written document has at `from`. */
export const holdersOf = ({ holder, path }: Reference, from: Path, fields: Fields = []): Join => ({
  from,
  collection: holder,
  path,
  fields,
});

/** What the rules need of a document in which an effect changes `names`. */
export const fieldsToChange = (collection: CollectionInfo, names: readonly string[]): Fields =>
  union(...rulesWatching(collection, names).map(({ fields }) => fields));

/** A join, with where its keys come from. */
export interface KeyedJoin extends Join {
  /** The keys that the writes spell out. */
  readonly named: unknown[];
  /** Whether it also takes the keys that their documents hold. */
  takesHeld: boolean;
  fields: Fields;
}

/** The joins that some writes call for. `isUnread` says which collections may be written without being read. */
export function joinsFor(
  writes: readonly Write[],
  isUnread: (collection: CollectionInfo) => boolean,
): KeyedJoin[] {
  const joins: KeyedJoin[] = [];
  for (const write of writes) {
    const mayInsert = write.kind === 'insert' || write.options.upsert;
    const rules = mayInsert ? write.collection.rules : rulesReached(write);
    const concerned = rules.filter((rule) => !(rule.ignoresRemoval && onlyUnlinks(write, rule)));
    for (const join of concerned.flatMap((rule) => joinsOf(rule, isUnread)).filter(isJoinable)) {
      const { named, takesHeld } = keysFor(write, join);
      if (named.length === 0 && !takesHeld) continue;
      const { from, collection, path } = join;
      const fields = union(collection.basics, path.roots, join.fields);
      const same = joins.find(
        (one) => one.from === from && one.collection === collection && one.path === path,
      );
      if (!same) joins.push({ from, collection, path, fields, named, takesHeld });
      else {
        for (const key of named) same.named.push(key);
        same.takesHeld ||= takesHeld;
        same.fields = union(same.fields, fields);
      }
    }
  }
  return joins;
}

/** Beside its own, a rule of a holder needs the targets that cannot be written unread. */
function joinsOf(rule: ActiveRule, isUnread: (collection: CollectionInfo) => boolean): Join[] {
  const { reference, targetPath } = rule;
  const own = rule.joins?.() ?? [];
  if (reference?.holder !== rule.collection) return own;
  const { target, key } = reference;
  const isRead = !isUnread(target) || !key.isId || (targetPath && !takesDeltas(reference, targetPath));
  if (!isRead) return own;
  const targets = targetsOf(reference);
  const changed = fieldsToChange(target, targetPath ? [targetPath] : []);
  return [...own, { ...targets, fields: union(targets.fields, changed) }];
}

/** A join has the collation of its first collection, and compares what is stored, under names that it can spell. */
function isJoinable({ from, collection, path }: Join): boolean {
  const isSpelled = ({ isMapped, name }: Path) => !isMapped && !/(^|\.)([$\d]|$)/.test(name);
  return !collection.collated && path.depth <= 1 && isSpelled(from) && isSpelled(path);
}

/** Whether a write edits `path`, and every such edit passes `test`. */
function editsOnly(write: Write, path: Path, test: (edit: UpdatedPath) => unknown): boolean {
  const paths = write.kind === 'update' ? updatedPathsOf(write) : undefined;
  const edits = paths?.filter(({ name }) => overlap(name, path.name)) ?? [];
  return edits.length > 0 && edits.every(test);
}

const onlyUnlinks = (write: Write, { reference, collection }: ActiveRule) =>
  reference?.holder === collection &&
  editsOnly(
    write,
    reference.path,
    ({ operator, operand }) => /^\$(pull|pop|unset)/.test(operator) || operand === null,
  );

/** A push, and a pull of named members, concern none of the keys that stay in their list. */
function keysFor(write: Write, { from, onRemoval }: Join): Pick<KeyedJoin, 'named' | 'takesHeld'> {
  const named = namedAt(write, from);
  const adds =
    write.kind === 'insert' ||
    editsOnly(
      write,
      from,
      ({ operator, operand }) => ['$push', '$addToSet'].includes(operator) && appended(operand),
    );
  const pulls = named.length > 0 && editsOnly(write, from, ({ operator }) => operator.startsWith('$pull'));
  return { named: onRemoval && !pulls ? [] : named, takesHeld: !adds && !pulls };
}
