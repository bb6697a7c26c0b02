import type { ChangeSet } from '../../core/change-set';
import type { CollectionInfo, DerivedField } from '../../core/graph';
import { isOwnInverse } from '../../core/links';
import { none, type Rule } from '../../core/rule';
import type { Change, TrackedDocument } from '../../core/tracked-document';
import { distinct } from '../../data/collections';
import { type Location, valueAt } from '../../data/path';
import { type Doc, equal, isList, numberOf, sameContent, storable } from '../../data/values';
import type { Field } from '../../schema/fields';
import { insistOn, wasCreated, wasNamed } from './deliberate';
import { shedAddedRepeats } from './repeats';

/** Keeps the caller's writes off a path that the library keeps, or passes them on if it is `writable`. */
export function guardDerived(collection: CollectionInfo, derived: DerivedField): Rule {
  const inputs = derived.inputs(derived);
  const keys = inputs.length > 0 ? inputs : derived.sources.map(({ reference }) => reference.key);
  return {
    kind: 'derived',
    collection,
    watches: derived.field.path.names,
    reads: distinct(keys.flatMap(({ roots }) => roots)),
    ignoresDerived: true,
    describe: none,
    audit: none,
    serverValidator: none,
    joins: () => derived.joins?.(derived) ?? [],
    normalize(changes, changeSet) {
      const pending = derived.normalize(derived, changes, changeSet);
      for (const change of changes) shedAddedRepeats(derived.field, change, changeSet);
      return pending;
    },
    // The server would compare what is derived in the entries too, so `$addToSet` needs the whole list.
    guard: ({ operator, name }) =>
      derived.sources.length > 0 && operator !== '$addToSet' && derived.field.name.startsWith(`${name}.`)
        ? []
        : undefined,
  };
}

/**
 * Gives a path that follows its holders its stored value back, and the rules go on from there. Returns the changes
 * that edit a `writable` one, and the old documents that have no stored value to go on from.
 */
export function normalizeTotals(
  derived: DerivedField,
  changes: readonly Change[],
  changeSet: ChangeSet,
): { edited: Change[]; uncounted: TrackedDocument[] } {
  const { initial, field, sources } = derived;
  const at = field.path.locate();
  const edited: Change[] = [];
  const uncounted: TrackedDocument[] = [];
  // A spouse is cleared like any other reference, and a lone path has no default that could wipe it.
  if (!field.isList && sources[0] && isOwnInverse(sources[0].reference, field)) return { edited, uncounted };

  // Where null is a result, it says that there are no values, and only a missing path says nothing.
  const isKnown = (value: unknown) => (initial === null ? value !== undefined : value != null);

  for (const change of changes) {
    const { tracked, before, after } = change;
    const [stored, given] = [valueAt(before, at), valueAt(after, at)];
    if (!after || !isOfKind(derived, after)) continue;
    const isKept = sameContent(stored, given) && isKnown(stored) === isKnown(given);
    if (before ? isKept : initial === undefined && isBlank(given)) continue;

    const isEdit = isDeliberate(field, change, at);
    if (isEdit && sources[0]?.writable) {
      edited.push(change);
      continue;
    }
    if (isEdit) insistOn(derived, tracked, after, at, changeSet);

    if (before && !isKnown(stored)) uncounted.push(tracked);
    const empty = field.isList ? [] : field.cast(initial);
    const right = stored ?? (initial === undefined && isBlank(given) ? given : empty);
    if (right !== given && !(equal(right, given) && isKnown(right) === isKnown(given)))
      changeSet.setDerived(tracked, [{ at, value: right }]);
  }
  return { edited, uncounted };
}

/** Whether the caller meant the value at one place of a derived path. A default that fills a gap is not meant. */
export function isDeliberate(field: Field, { tracked, before, after }: Change, at: Location): boolean {
  const given = valueAt(after, at);
  const declared = field.option('default');
  const isCast = !field.isList && typeof declared !== 'function';
  const isDefault = isBlank(given) || equal(given, isCast ? field.cast(declared) : storable(declared));
  return before
    ? wasNamed(tracked, field.name) && !(valueAt(before, at) == null && isDefault)
    : wasCreated(tracked) && !isDefault;
}

/** False for a document of another discriminator. */
const isOfKind = ({ field: { path } }: DerivedField, doc: Doc) =>
  path.steps.every((step, i) => i > 0 || typeof step !== 'object' || equal(doc[step.field], step.is));

const isBlank = (value: unknown) =>
  value == null || (isList(value) ? value.length === 0 : numberOf(value) === 0);
