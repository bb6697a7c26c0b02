import { spansDocuments } from '../../../core/audit/validator';
import type { DerivedKind } from '../../../core/derived';
import type { Reference } from '../../../core/graph';
import { valuesIn } from '../../../core/guard';
import { targetsOf } from '../../../core/joins';
import { linksOf, loadTargets } from '../../../core/links';
import { type Definition, none, type Rule } from '../../../core/rule';
import type { SetForm } from '../../../core/sets';
import type { Change } from '../../../core/tracked-document';
import { surplus } from '../../../data/collections';
import type { Edit } from '../../../data/patch';
import { type Path, type Site, valueAt } from '../../../data/path';
import { type Doc, equal, isDoc, keyOf } from '../../../data/values';
import type { Field } from '../../../schema/fields';
import { isName, shape } from '../../../schema/shapes';
import { copiesBeside, sameType } from '../../../schema/targets';
import { derive } from '../sources';
import { staleCopies } from './audit';
import { normalizeCopies } from './edits';
import { checkRequired, requiredCopy } from './required';

interface Pair {
  /** In the holder. */
  readonly copy: Path;
  /** In the target. */
  readonly source: Path;
}

/** Siblings of a reference that stay equal to fields of its target. */
export const copy: Definition<Field, Reference> = {
  options: {
    copy: shape("an object such as { userName: 'name' }", (v) => isDoc(v) && Object.values(v).every(isName)),
  },

  needsTarget: (field) => ({
    watches: [...field.values.names, ...copiesBeside(field).map(({ name }) => name)],
  }),

  declare(field, tie) {
    const declared = Object.entries(tie.copy ?? {}).map(([name, from]) => {
      const copyField = field.sibling('copy', name);
      if (copyField.path.depth !== field.values.depth || copyField === field) {
        field.fail(`\`copy\` needs a path beside each single reference, and ${copyField.label} is not one.`);
      }
      checkRequired(field, copyField);
      return { copyField, from };
    });
    if (declared.length === 0) return undefined;

    return (reference) => {
      const pairs = declared.map(({ copyField, from }) => {
        const source = field.lookUpSingle('copy', from, reference.targetModel);
        const isLoose = [copyField, source].some(({ leaf }) => leaf.instance === 'Mixed');
        if (!isLoose && (!sameType(copyField, source) || copyField.isList !== source.isList)) {
          field.fail(`its copy ${copyField.label} must have the same type as ${source.label}.`);
        }
        derive(reference.holder, copyKind, copyField, { reference, value: source.path });
        reference.targetFields.push(...source.path.roots);
        return {
          copy: copyField.path,
          source: source.path,
          rules: requiredCopy(reference, copyField, source),
        };
      });
      return [
        followLinks(reference, pairs),
        followTargets(reference, pairs),
        ...pairs.flatMap(({ rules }) => rules),
      ];
    };
  },
};

const copyKind: DerivedKind = {
  kind: 'copy',
  holds: 'value',
  initial: undefined,
  mayBeRequired: true,
  inputs: ({ sources }) => sources.map(({ reference }) => reference.path),
  normalize: normalizeCopies,
  origins: ({ sources }) =>
    sources.map(({ reference, value }) => `${reference.targetModel.modelName}.${value.name}`),
  audit: staleCopies,
  advice: () => 'Change the field that it copies instead.',
};

/** The edits that make the copies beside one link equal to `target`. */
function refresh(pairs: readonly Pair[], holder: Doc | null, link: Site, target: Doc | null): Edit[] {
  return pairs
    .map(({ copy, source }) => ({ at: copy.locate(link.at), value: source.read(target) }))
    .filter(({ at, value }) => !equal(valueAt(holder, at), value));
}

function followLinks(reference: Reference, pairs: readonly Pair[]): Rule {
  const { field, path } = reference;
  const placesOf = (doc: Doc | null) => {
    const empty = field.values.sites(doc).filter(({ value }) => value == null);
    return [...linksOf(reference, doc), ...empty].map(({ at, value }) => {
      const copies = pairs.map(({ copy }) => valueAt(doc, copy.locate(at)));
      return { at, value, state: keyOf([value, ...copies]) };
    });
  };

  return {
    kind: 'copy',
    reference,
    derives: true,
    ignoresDerived: true,
    collection: reference.holder,
    watches: [...path.names, ...pairs.map(({ copy }) => copy.name)],
    describe: none,
    audit: none,
    serverValidator: () => spansDocuments(field, 'copy'),
    async applyEffects(changes, changeSet) {
      // Only links that are new, or whose copies were written over, need their target read.
      const stale = changes.map(({ tracked, before }) => {
        const places = surplus(placesOf(before), placesOf(tracked.current), ({ state }) => state);
        return { tracked, places };
      });
      const links = stale.flatMap(({ places }) => places);
      // After a rename its target is at hand, though not with what the reference's other rules would need.
      const isAtHand = links.every(({ value }) => changeSet.tracked(reference.target, value));
      const targetFields = isAtHand ? pairs.flatMap(({ source }) => source.roots) : reference.targetFields;
      const targets = await loadTargets({ ...reference, targetFields }, links, changeSet);
      for (const target of targets.values()) target.locked = true;
      for (const { tracked, places } of stale) {
        const edits = places.flatMap((place) => {
          const target = targets.get(keyOf(place.value))?.current ?? null;
          // Beside an old link that leads nowhere, the copy is all that is left of the target.
          return target || place.value == null ? refresh(pairs, tracked.current, place, target) : [];
        });
        changeSet.setDerived(tracked, edits);
      }
    },
    joins: () => [targetsOf(reference)],
    // A copy goes with its entry. Beside a single link, it has to be cleared.
    ignoresRemoval: path.depth > 0,
    guard: (edit) => (edit.operator === '$push' && valuesIn(edit, path) ? [] : undefined),
    async applyToSet({ gained, alsoSet }, changeSet) {
      if (!gained) return;
      const [target] = (await loadTargets(reference, [{ value: gained.target }], changeSet)).values();
      if (target) target.locked = true;
      for (const { copy, source } of pairs) alsoSet[copy.name] = source.read(target?.current ?? null);
    },
  };
}

/** The statements that bring the copies of some changed targets up to date, if they can be said so simply. */
function copyingAsSet(
  { path, key }: Reference,
  pairs: readonly Pair[],
  changes: readonly Change[],
): SetForm | undefined {
  const clears = ({ before, after }: Change) =>
    pairs.some(({ source }) => source.read(after) == null && source.read(before) != null);
  const list = path.element().name;
  if (path.depth > 1 || list === path.name || changes.some(clears)) return undefined;
  const inEntry = (name: string, entry: string) => (list ? `${entry}${name.slice(list.length)}` : name);
  const statements = changes.map(({ tracked: { current } }) => {
    const id = { $eq: key.read(current) };
    const copies = pairs
      .map(({ copy, source }) => [inEntry(copy.name, `${list}.$[entry]`), source.read(current)] as const)
      .filter(([, value]) => value != null);
    const arrayFilters = list ? [{ [inEntry(path.name, 'entry')]: id }] : undefined;
    return { filter: path.filter(id), update: { $set: Object.fromEntries(copies) }, arrayFilters };
  });
  return { kind: 'update', statements, names: pairs.map(({ copy }) => copy.name), unlinks: false };
}

function followTargets(reference: Reference, pairs: readonly Pair[]): Rule {
  const { holder, path, key } = reference;
  return {
    kind: 'copy',
    reference,
    derives: true,
    collection: reference.target,
    watches: pairs.flatMap(({ source }) => source.names),
    reads: key.roots,
    describe: none,
    audit: none,
    serverValidator: none,
    async applyEffects(changes, changeSet) {
      const renamed = changes.filter(
        ({ before, after }) =>
          before && pairs.some(({ source }) => !equal(source.read(before), source.read(after))),
      );
      const targets = new Map(
        renamed.map(({ tracked }) => [keyOf(key.read(tracked.current)), tracked.current]),
      );
      const form = copyingAsSet(
        reference,
        pairs,
        renamed.filter(({ tracked }) => tracked.current),
      );
      await changeSet.fanOut({
        collection: holder,
        path,
        values: renamed.map(({ tracked }) => key.read(tracked.current)),
        fields: pairs.flatMap(({ copy }) => copy.roots),
        ifLarge: 'after',
        causes: [],
        asSet: form && { reference, form },
        act(documents, changeSet) {
          for (const tracked of documents) {
            const links = linksOf(reference, tracked.current).filter((link) => targets.has(link.key));
            const edits = links.flatMap((link) =>
              refresh(pairs, tracked.current, link, targets.get(link.key) ?? null),
            );
            changeSet.setDerived(tracked, edits);
          }
        },
      });
    },
  };
}
