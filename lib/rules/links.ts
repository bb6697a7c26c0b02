import { listOf, obtain, surplus } from '../data/collections';
import { type Path, type Site, valueAt } from '../data/path';
import { type Doc, equal, keyOf } from '../data/values';
import type { Field } from '../declare/fields';
import type { Reference } from '../declare/graph';
import type { Draft } from '../plan/draft';
import type { Change, Row } from '../plan/row';

/** One stored reference: where it is, and the key of its target. */
export interface Link extends Site {
  readonly key: string;
}

const known = new WeakMap<Path, WeakMap<Doc, Link[]>>();

/** The links that `doc` holds. Several rules ask, so the answer is kept. */
export function linksOf({ path }: Pick<Reference, 'path'>, doc: Doc | null): readonly Link[] {
  if (!doc) return [];
  const byDoc = obtain(known, path, () => new WeakMap());
  return obtain(byDoc, doc, () =>
    path
      .sites(doc)
      .filter(({ value }) => value != null)
      .map(({ at, value }) => ({ at, value, key: keyOf(value) })),
  );
}

/** The links of `after` that `before` did not have. */
export const gained = (reference: Pick<Reference, 'path'>, before: Doc | null, after: Doc | null): Link[] =>
  surplus(linksOf(reference, before), linksOf(reference, after), ({ key }) => key);

/** A link that a write made, with the document that now holds it. */
export interface NewLink extends Link {
  readonly before: Doc | null;
  readonly after: Doc;
}

/** The links that some changes make. */
export const newLinks = (reference: Reference, changes: readonly Omit<Change, 'row'>[]): NewLink[] =>
  changes.flatMap(({ before, after }) =>
    after ? gained(reference, before, after).map((link) => ({ ...link, before, after })) : [],
  );

/** Whether a link that looks new is an old one, which followed a change of its target's `foreignField`. */
export function wasCarried(reference: Reference, before: readonly Link[], target: Row | undefined): boolean {
  const was = reference.key.read(target?.original ?? null);
  if (was == null || equal(was, reference.key.read(target?.current ?? null))) return false;
  return before.some(({ key }) => key === keyOf(was));
}

/** Every link that the changed documents had or have. */
export const linksAround = (reference: Reference, changes: readonly Change[]): Link[] =>
  changes.flatMap(({ before, after }) => [...linksOf(reference, before), ...linksOf(reference, after)]);

/** The embedded entry around a link, or the holder if there is none. */
export const entryOf = ({ field }: Reference, doc: Doc, link: Site): unknown =>
  field.entry ? valueAt(doc, field.entry.locate(link.at)) : doc;

/** The targets of some links, by key. One that does not exist is left out. */
export async function loadTargets(
  { target, key, targetFields }: Reference,
  links: readonly Pick<Site, 'value'>[],
  draft: Draft,
): Promise<Map<string, Row>> {
  const values = links.map(({ value }) => value);
  const rows = await draft.load(target, key, values, targetFields);
  return new Map(rows.map((row) => [keyOf(key.read(row.current)), row]));
}

/** Whether a reference is its own inverse, as with friends. */
export const isSymmetric = (reference: Reference): boolean =>
  listOf(reference.field.tie?.inverse).some((given) => {
    const name = typeof given === 'string' ? given : given.path;
    return reference.holder === reference.target && name === reference.field.name;
  });

/** Whether `kept` is the reference's own path, which a symmetric reference keeps. */
export const isOwnInverse = (reference: Reference, kept: Field): boolean =>
  kept.name === reference.field.name && isSymmetric(reference);

/** Whether an inverse lets go of a deleted holder. A symmetric link that restricts must stay, to block the delete. */
export const releasesOnDelete = (reference: Reference, kept: Field): boolean =>
  !isOwnInverse(reference, kept) || reference.field.tie?.onDelete !== 'restrict';

export interface KeyChange {
  readonly row: Row;
  readonly from: unknown;
  /** Null or undefined if the document is no longer a target. */
  readonly to: unknown;
}

/** The targets that no longer have the key they had. */
export function keyChanges({ key }: Reference, changes: readonly Change[]): KeyChange[] {
  return changes
    .map(({ row, before, after }) => ({ row, from: key.read(before), to: key.read(after) }))
    .filter(({ from, to }) => from != null && keyOf(from) !== keyOf(to));
}
