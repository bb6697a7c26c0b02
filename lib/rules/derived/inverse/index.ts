import { spansDocuments } from '../../../core/audit/validator';
import type { ChangeSet } from '../../../core/change-set';
import { applyDelta, type Delta } from '../../../core/deltas';
import { type DerivedKind, eachHolder, holdersBehind } from '../../../core/derived';
import type { DerivedField, DerivedSource, Reference } from '../../../core/graph';
import {
  counted,
  deferOrLoad,
  isOwnInverse,
  type Link,
  loadTargets,
  namesOf,
  releasesOnDelete,
  valuesOf,
} from '../../../core/links';
import { type Definition, none, type Rule } from '../../../core/rule';
import type { DocumentSet, LinkCount } from '../../../core/sets';
import type { Change, TrackedDocument } from '../../../core/tracked-document';
import { listOf, obtain, surplus } from '../../../data/collections';
import { valueAt } from '../../../data/path';
import { type Doc, elementsOf, keyOf } from '../../../data/values';
import type { InverseOptions } from '../../../options';
import type { Field } from '../../../schema/fields';
import { declareScope } from '../../../schema/filter';
import { refuseExpiry } from '../../../schema/indexes';
import { flag, pathName, pathsWith } from '../../../schema/shapes';
import { sameType } from '../../../schema/targets';
import { checkDocumentLimit, obstruction } from '../capacity';
import { normalizeTotals } from '../protect';
import { derive, guardSource, needOfSources, scopeShapes } from '../sources';
import { staleInverses } from './audit';
import { oneToOne } from './one-to-one';
import { carryToHolders, holdersToEdit } from './writable';

const inversesOf = (field: Field): InverseOptions[] =>
  listOf(field.tie?.inverse).map((given) => (typeof given === 'string' ? { path: given } : given));

/** A path on the target that lists its holders. */
export const inverse: Definition<Field, Reference> = {
  options: { inverse: pathsWith({ ...scopeShapes, value: pathName, writable: flag }) },
  reserved: ['inverse'],

  needsTarget: (field) => needOfSources(field, inversesOf(field)),

  declare(field) {
    const declared = inversesOf(field).map((options) => {
      if (options.writable && options.value) field.fail('an `inverse` with a `value` cannot be `writable`.');
      if (options.writable && field.values.depth > 1) {
        field.fail(
          'its `inverse` cannot be `writable`: there is no telling which inner array gets a new reference.',
        );
      }
      if (options.writable && field.option('immutable') === true)
        field.fail('it is `immutable`, so its `inverse` cannot be `writable`.');
      const value = field.lookUp('inverse.value', options.value ?? '_id');
      return { options, value, scope: declareScope(field, options) };
    });
    if (declared.length === 0) return undefined;
    refuseExpiry(field, field.model);

    return (reference) =>
      declared.map(({ options, value, scope }) => {
        const inverseField = field.lookUpSingle('inverse', options.path, reference.targetModel);
        const symmetric = isOwnInverse(reference, inverseField);
        if (symmetric && reference.key.name !== '_id')
          field.fail('a symmetric `inverse` lists ids, so it cannot have a `foreignField`.');
        if (symmetric && reference.key.isMapped)
          field.fail('a symmetric `inverse` lists ids as they are, so give it the type ObjectId.');
        checkInverse(field, inverseField, value, symmetric);
        if (symmetric && (scope.where ?? options.value)) {
          field.fail('a symmetric `inverse` takes neither `where` nor `value`.');
        }
        const source = { reference, ...scope, value: value.values, writable: symmetric || options.writable };
        const derived = derive(reference.target, inverseKind, inverseField, source);
        reference.targetFields.push(...inverseField.path.roots);
        return (inverseField.isList ? listed : oneToOne)(derived, source);
      });
  },
};

const inverseKind: DerivedKind = {
  kind: 'inverse',
  holds: 'members',
  initial: undefined,
  inputs: () => [],
  normalize: (derived, changes, changeSet) =>
    carryToHolders(derived, normalizeTotals(derived, changes, changeSet).edited, changeSet),
  joins: holdersToEdit,
  origins: ({ sources }) => sources.map(({ reference }) => reference.field.label),
  audit: staleInverses,
  advice: (source) => `Change ${source} instead.`,
};

function checkInverse(field: Field, inverseField: Field, value: Field, symmetric: boolean): void {
  if (
    inverseField.levels.length > 2 ||
    (inverseField.leaf.instance !== 'Mixed' && !sameType(inverseField, value))
  ) {
    field.fail(
      `its inverse ${inverseField.label} holds values of type ${inverseField.leaf.instance}, but would list ${value.label}, ` +
        `which is of type ${value.leaf.instance}. Give them the same type.`,
    );
  }
  const ref = inverseField.option('ref');
  const named = typeof ref === 'string' && value.name === '_id' ? field.model.db.models[ref] : undefined;
  if (named && named.collection.collectionName !== field.model.collection.collectionName) {
    field.fail(
      `its inverse ${inverseField.label} has \`ref: '${named.modelName}'\`, but would list ${field.model.modelName} ids.`,
    );
  }
  if (!symmetric && inversesOf(inverseField).some(({ path }) => path === field.name)) {
    field.fail(
      `it and ${inverseField.label} are each other's \`inverse\`. Declare one of them, with \`writable: true\`.`,
    );
  }
}

/** Members that come to one target's inverse, or leave it. */
interface Listing {
  readonly target: unknown;
  readonly members: readonly unknown[];
}

/** The members that some changes bring, and those that they take away, by target. */
function listingChanges(
  source: DerivedSource,
  changes: readonly Change[],
): Record<'added' | 'removed', Listing[]> {
  const added = new Map<string, { target: unknown; members: unknown[] }>();
  const removed: typeof added = new Map();
  const note = (listings: typeof added, from: Doc | null, to: Doc | null) => {
    const [had, has] = [valuesOf(source, from), valuesOf(source, to)];
    const list = (links: readonly Link[], members: readonly unknown[]) => {
      for (const { key, value } of members.length > 0 ? links : [])
        obtain(listings, key, () => ({ target: value, members: [] })).members.push(...members);
    };
    const [was, now] = [counted(source, from), counted(source, to)];
    const fresh = surplus(was, now, ({ key }) => key);
    const values = surplus(had, has, keyOf);
    list(fresh, has);
    if (values.length > 0 && fresh.length < now.length)
      list(
        surplus(fresh, now, ({ key }) => key),
        values,
      );
  };
  for (const { before, after } of changes) {
    note(added, before, after);
    note(removed, after, before);
  }
  return { added: [...added.values()], removed: [...removed.values()] };
}

function listed(derived: DerivedField, source: DerivedSource): Rule {
  const { field } = derived;
  const { reference } = source;
  const at = field.path.locate();

  async function relist(removed: readonly Listing[], added: readonly Listing[], changeSet: ChangeSet) {
    const deltasOf = (listings: readonly Listing[], operator: '$pull' | '$addToSet') =>
      listings.map(({ target, members }): Delta => ({ target, field, operator, operand: members }));
    const deltas = [...deltasOf(removed, '$pull'), ...deltasOf(added, '$addToSet')];
    for (const { target, delta } of await deferOrLoad(reference, deltas, changeSet)) {
      // Even if nothing changes here, a concurrent backfill or another holder's leaving must conflict.
      target.locked = true;
      const members = valueAt(target.current, at);
      const value = applyDelta(members, delta);
      if (value === members) continue;
      if (delta.operator === '$addToSet') {
        checkDocumentLimit(field, target, elementsOf(value));
        changeSet.deferredChecks.push(() => obstruction(field, target));
      }
      changeSet.setDerived(target, [{ at, value }]);
    }
  }

  const isSoleBacker = () => source.value.name === '_id' && derived.sources.length === 1;

  /** Leaves out the members that another holder still stands behind. */
  async function unbacked(removed: readonly Listing[], changeSet: ChangeSet): Promise<readonly Listing[]> {
    if (isSoleBacker()) return removed;
    const links = removed.map(({ target }) => ({ value: target }));
    const targets = await loadTargets(reference, links, changeSet);
    const backed = new Map<TrackedDocument | undefined, Set<string>>();
    await eachHolder(derived, [...targets.values()], changeSet, (target, holder, through) => {
      for (const member of valuesOf(through, holder.seen))
        obtain(backed, target, () => new Set()).add(keyOf(member));
    });
    return removed.map(({ target, members }) => {
      const keys = backed.get(targets.get(keyOf(target)));
      return { target, members: members.filter((member) => !keys?.has(keyOf(member))) };
    });
  }

  function relistSet({ ids, lost, gained }: DocumentSet, changeSet: ChangeSet) {
    const listings = (links: readonly LinkCount[]) => links.map(({ target }) => ({ target, members: ids }));
    return relist(listings(lost), listings(listOf(gained)), changeSet);
  }

  return {
    kind: 'inverse',
    reference,
    targetPath: field.name,
    derives: true,
    collection: reference.holder,
    watches: namesOf(source),
    deletes: releasesOnDelete(reference, field),
    describe: none,
    audit: none,
    serverValidator: () => spansDocuments(reference.field, 'inverse'),
    async applyEffects(changes, changeSet) {
      const { added, removed } = listingChanges(source, changes);
      await relist(await unbacked(removed, changeSet), added, changeSet);
    },
    joins: () =>
      isSoleBacker()
        ? []
        : holdersBehind(derived, reference.path).map((join) => ({ ...join, onRemoval: true })),
    guard: (edit) => guardSource(source, edit),
    applyToSet: (source.where ?? source.entryWhere) ? undefined : relistSet,
  };
}
