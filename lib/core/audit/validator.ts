// What the rules need in order to state themselves in a validator on the server.
import { overlap } from '../../data/path';
import type { Doc } from '../../data/values';
import type { Field } from '../../schema/fields';
import type { List } from '../../schema/list';
import type { CollectionInfo, OneOfConstraint } from '../graph';
import { asExpression, atSites, elements, ITEM, type Scopes, where } from './expressions';

/**
 * A rule as an expression that is true of a document which breaks it, or the reason why there is none. The server
 * carries out an update before the library's effects, so a rule has an expression only if no effect can turn a
 * document that breaks it into one that does not. `problem` ends the message of the server's refusal.
 */
export type Clause = { readonly field: Field; readonly rule: string } & (
  { isBroken: unknown; problem: string } | { reason: string }
);

const ELSEWHERE = 'It concerns other documents, and a validator sees only one.';
export const ADJUSTED =
  'The library adjusts what it reads after the update, and a validator would refuse the update first.';
export const FOLDED = 'The server ignores letter case only in ASCII.';
const FILTERED = 'Its `entryWhere` does more than compare single values for equality.';
export const COLLATED = "The collection's collation would take different values for the same.";

/** For a rule that takes other documents to check. */
export const spansDocuments = (field: Field, rule: string): Clause[] => [{ field, rule, reason: ELSEWHERE }];

/** One rule on a list, before it is known whether the server can enforce it. */
export interface ListRule {
  readonly rule: string;
  readonly problem: string;
  /** The dotted names that it reads, other than through `entryWhere`. */
  readonly reads: readonly string[];
  /** Whether an effect may put right a list that breaks it, by changing its length or deleting its document. */
  readonly mayBeAdjusted: boolean;
  /** Whether it compares the members, which a collation would affect. */
  readonly comparesMembers?: boolean;
  /** An expression that is true if the members that count break it. */
  readonly isBrokenBy: (members: Doc, scopes: Scopes) => Doc;
}

export function listClause(
  collection: CollectionInfo,
  list: List,
  listRule: ListRule,
  isCollated: boolean,
): Clause {
  const { field, path, entryWhere } = list;
  const { rule, problem, reads, mayBeAdjusted, comparesMembers, isBrokenBy } = listRule;
  const declared = { field, rule };

  const isDerived = collection.derived.some((derived) => derived.field.name === field.name);
  const readsRewritten = [...reads, ...(entryWhere?.names ?? [])].some((name) =>
    mayBeRewritten(collection, name),
  );
  if (isDerived || mayBeAdjusted || readsRewritten) return { ...declared, reason: ADJUSTED };
  const counts = entryWhere && asExpression(field, entryWhere.filter, ITEM);
  if (entryWhere && !counts) return { ...declared, reason: FILTERED };
  if (isCollated && (comparesMembers || entryWhere)) return { ...declared, reason: COLLATED };

  const results = atSites(path, (value, scopes) => {
    const members = counts ? where(elements(value), counts) : elements(value);
    return isBrokenBy(members, scopes);
  });
  return { ...declared, problem, isBroken: { $anyElementTrue: [results] } };
}

// What the library may still do to a document after the server has carried out the caller's update.

/** The `oneOf` paths that are edited when their member leaves its list. */
const editedOnRemoval = ({ oneOfConstraints }: CollectionInfo): OneOfConstraint[] =>
  oneOfConstraints.filter(({ onRemoval }) => onRemoval !== undefined);

/** The lists from which such an edit may pull an element. */
const pulledLists = (collection: CollectionInfo): string[] =>
  editedOnRemoval(collection).map(({ field }) => field.values.element().name);

export const mayBeRewritten = (collection: CollectionInfo, name: string): boolean =>
  [...collection.derived, ...editedOnRemoval(collection)].some(({ field }) => overlap(field.name, name));

export const mayShrink = (collection: CollectionInfo, list: Field): boolean =>
  pulledLists(collection).includes(list.name);

export const mayBePulled = (collection: CollectionInfo, { name }: Field): boolean =>
  pulledLists(collection).some((list) => name.startsWith(`${list}.`));

export const mayGrow = ({ oneOfConstraints }: CollectionInfo, list: Field): boolean =>
  oneOfConstraints.some(({ addsMissing, source }) => addsMissing && source.list.name === list.name);
