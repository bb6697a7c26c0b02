import { distinct, distinctBy } from '../data/collections';
import { rootOf } from '../data/path';
import { type Doc, keyOf } from '../data/values';
import type { Field } from '../declare/fields';
import { compileCondition } from '../declare/filter';
import type { Derived, Feed, Space } from '../declare/graph';
import { filter } from '../declare/shapes';
import type { LinkScope } from '../options';
import type { Draft } from '../plan/draft';
import type { Row } from '../plan/row';
import { entryOf, type Link, linksOf } from './links';

export const scopeShapes = { where: filter, entryWhere: filter };

/** The `where` and `entryWhere` of an inverse or a counter. */
export function declareScope(
  field: Field,
  { where, entryWhere }: LinkScope,
): Pick<Feed, 'where' | 'entryWhere'> {
  if (entryWhere && !field.entry) {
    field.fail(
      '`entryWhere` needs a reference inside an embedded entry. To filter on the holder, use `where`.',
    );
  }
  return {
    where: where && compileCondition(field, 'where', where),
    entryWhere: entryWhere && compileCondition(field, 'entryWhere', entryWhere, field.entry?.name),
  };
}

/** Records that the library keeps `field`, from `feed`. */
export function derive(space: Space, kind: Derived['kind'], field: Field, feed: Feed): Derived {
  const tied = feed.reference.field;
  if (field.name === '_id') tied.fail(`\`${kind}\` cannot keep ${field.label}.`);
  if (field.type.isRequired) tied.fail(`the library keeps ${field.label}, so it cannot be \`required\`.`);

  const steps = JSON.stringify(field.path.steps);
  let derived = space.derived.find((other) => JSON.stringify(other.field.path.steps) === steps);
  if (!derived) space.derived.push((derived = { kind, field, feeds: [] }));
  const [rival] = derived.feeds;
  const exclusive = kind === 'copy' ? rival?.reference.field !== tied : rival?.writable || feed.writable;
  if (rival && (derived.kind !== kind || exclusive)) {
    tied.fail(`${field.label} is already the ${derived.kind} of ${rival.reference.field.label}.`);
  }
  derived.feeds.push(feed);
  return derived;
}

/** The dotted names, in the holder, that a feed depends on. */
export const namesOf = ({ reference, where, entryWhere, value }: Feed): string[] =>
  [reference.path, where, entryWhere, value].flatMap((part) => part?.names ?? []);

/** The links of `doc` whose entries a feed accepts, whatever it makes of their holder. */
export function listable({ reference, entryWhere }: Feed, doc: Doc): readonly Link[] {
  const all = linksOf(reference, doc);
  return entryWhere ? all.filter((link) => entryWhere.matches(entryOf(reference, doc, link))) : all;
}

/** The links of `doc` that a feed counts, one for each target. */
export function counted(feed: Feed, doc: Doc | null): readonly Link[] {
  if (!doc || feed.where?.matches(doc) === false) return [];
  const links = listable(feed, doc);
  return links.length > 1 ? distinctBy(links, ({ key }) => key) : links;
}

/** What a holder contributes to an inverse. */
export const valuesOf = ({ value }: Feed, doc: Doc | null): unknown[] =>
  value.sites(doc).flatMap((site) => (site.value == null ? [] : [site.value]));

/**
 * Visits each holder that counts for each of `targets`. It goes by what the rules have seen, since the
 * changes that they have not will still be delivered, and must not count twice.
 */
export async function eachHolder(
  { feeds }: Derived,
  targets: readonly Row[],
  draft: Draft,
  visit: (target: Row, holder: Row, feed: Feed) => void,
): Promise<void> {
  for (const feed of targets.length > 0 ? feeds : []) {
    const { holder, path, target, key } = feed.reference;
    await draft.widen(target, targets, key.roots);
    const byKey = new Map(targets.map((row) => [keyOf(key.read(row.current)), row]));
    const keys = targets.map((row) => key.read(row.current));
    await draft.scan(holder, path, keys, distinct(namesOf(feed).map(rootOf)), (row) => {
      for (const link of counted(feed, row.seen)) {
        const held = byKey.get(link.key);
        if (held) visit(held, row, feed);
      }
    });
  }
}
