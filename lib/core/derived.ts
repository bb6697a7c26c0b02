// Paths whose values the library works out.
import { distinct } from '../data/collections';
import { isWithin, type Path, rootOf } from '../data/path';
import { equal, isDoc, isList, keyOf } from '../data/values';
import type { AuditPass } from './audit/pass';
import type { ChangeSet } from './change-set';
import type { CollectionInfo, DerivedField, DerivedSource } from './graph';
import { holdersOf, type Join } from './joins';
import { counted, type Link, namesOf } from './links';
import type { Change, TrackedDocument } from './tracked-document';

/** What one kind of derived path does in its own way. The rest of the library asks this, and never tests `kind`. */
export interface DerivedKind {
  /** Its option, for messages. */
  readonly kind: string;
  /** `members` is a set of its holders' values, and the changes to a `sum` add up. Any other is a `value`. */
  readonly holds: 'members' | 'sum' | 'value';
  /** Whether each link adds its own share, so that no change of one calls for a look at the others. */
  readonly isAdditive?: boolean;
  /** What the library gives a new document. Undefined if that stays blank until it has something to hold. */
  readonly initial: number | null | undefined;
  /** Whether its rules see to `required`, which is otherwise a declaration error. */
  readonly mayBeRequired?: boolean;
  /** The paths of its own document that decide it, such as a copy's reference. None if its holders do. */
  inputs(derived: DerivedField): readonly Path[];
  /** Deals with what the caller's own changes do to it. */
  normalize(derived: DerivedField, changes: readonly Change[], changeSet: ChangeSet): void | Promise<void>;
  /** What `normalize` is likely to read. */
  joins?(derived: DerivedField): Join[];
  /** What to do in place of editing it. `source` is the label of the tie that derives it. */
  advice(source: string): string;
  /** What `diagram` says that it is derived from. */
  origins(derived: DerivedField): string[];
  /** The pass that compares it with its sources, and rebuilds it. */
  audit(collection: CollectionInfo, derived: DerivedField): AuditPass;
}

/** The dotted names of the derived paths within an entry of a list. */
export const derivedIn = ({ derived }: CollectionInfo, list: string): string[] =>
  derived
    .filter(({ field }) => field.name.startsWith(`${list}.`))
    .map(({ field }) => field.name.slice(list.length + 1));

/** What tells an entry from others. Its derived paths do not, since they change unseen. */
export function withoutDerived(value: unknown, derived: readonly string[]): unknown {
  if (derived.length === 0) return value;
  if (isList(value)) return value.map((member) => withoutDerived(member, derived));
  if (!isDoc(value)) return value;
  const fields = Object.entries(value).flatMap(([name, inner]): [string, unknown][] => {
    if (derived.includes(name)) return [];
    const below = derived.filter((one) => isWithin(one, name)).map((one) => one.slice(name.length + 1));
    const rest = withoutDerived(inner, below);
    // An object may be there only for the derived paths in it.
    return below.length > 0 && equal(rest, {}) ? [] : [[name, rest]];
  });
  return Object.fromEntries(fields);
}

/**
 * Visits each holder that counts for each of `targets`. It goes by what the rules have seen, since the
 * changes that they have not will still be delivered, and must not count twice.
 */
export async function eachHolder(
  { sources }: Pick<DerivedField, 'sources'>,
  targets: readonly TrackedDocument[],
  changeSet: ChangeSet,
  visit: (target: TrackedDocument, holder: TrackedDocument, source: DerivedSource, link: Link) => void,
): Promise<void> {
  for (const source of targets.length > 0 ? sources : []) {
    const { holder, path, target, key } = source.reference;
    await changeSet.widen(target, targets, key.roots);
    const byKey = new Map(targets.map((tracked) => [keyOf(key.read(tracked.current)), tracked]));
    const keys = targets.map((tracked) => key.read(tracked.current));
    await changeSet.scan(holder, path, keys, fieldsOf(source), (tracked) => {
      for (const link of counted(source, tracked.seen)) {
        const held = byKey.get(link.key);
        if (held) visit(held, tracked, source, link);
      }
    });
  }
}

/** What `eachHolder` reads for the targets whose keys the written document has at `from`. */
export const holdersBehind = ({ sources }: Pick<DerivedField, 'sources'>, from: Path): Join[] =>
  sources.map((source) => holdersOf(source.reference, from, fieldsOf(source)));

const fieldsOf = (source: DerivedSource) => distinct(namesOf(source).map(rootOf));
