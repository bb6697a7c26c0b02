import { spansDocuments } from '../../../core/audit/validator';
import type { ChangeSet } from '../../../core/change-set';
import { eachHolder, holdersBehind } from '../../../core/derived';
import type { DerivedField, DerivedSource } from '../../../core/graph';
import { targetsOf } from '../../../core/joins';
import {
  counted,
  isOwnInverse,
  loadTargets,
  namesOf,
  releasesOnDelete,
  valuesOf,
  wasCarried,
} from '../../../core/links';
import { none, type Rule } from '../../../core/rule';
import type { TrackedDocument } from '../../../core/tracked-document';
import { violation } from '../../../core/violations';
import { obtain, surplus } from '../../../data/collections';
import { valueAt } from '../../../data/path';
import { equal, keyOf, show } from '../../../data/values';
import { obstruction } from '../capacity';

/** An inverse that is not an array: the target names its one holder, and a second is refused. */
export function oneToOne(derived: DerivedField, source: DerivedSource): Rule {
  const { reference } = source;
  const at = derived.field.path.locate();
  const symmetric = isOwnInverse(reference, derived.field);

  // The holders are asked, not the inverse, which old data may not have filled in.
  const holdersOf = async (targets: Map<string, TrackedDocument>, changeSet: ChangeSet) => {
    const holders = new Map<TrackedDocument, Map<string, { id: unknown; value: unknown }>>();
    await eachHolder(derived, [...targets.values()], changeSet, (target, { collection, id, seen }, from) => {
      const [value] = valuesOf(from, seen);
      obtain(holders, target, () => new Map()).set(keyOf([collection.name, id]), { id, value });
    });
    return (target: TrackedDocument) => [...(holders.get(target)?.values() ?? [])];
  };

  return {
    kind: 'oneToOne',
    reference,
    targetPath: derived.field.name,
    derives: true,
    collection: reference.holder,
    watches: namesOf(source),
    deletes: releasesOnDelete(reference, derived.field),
    describe: none,
    audit: 'validate',
    serverValidator: () => spansDocuments(reference.field, 'inverse'),
    joins: () => [
      targetsOf(reference),
      ...holdersBehind(derived, reference.path),
      // A partner's link leads back to the written document.
      ...(symmetric ? holdersBehind(derived, reference.key) : []),
    ],
    async applyEffects(changes, changeSet) {
      const links = changes.flatMap(({ before, after }) => {
        const [was, now] = [counted(source, before), counted(source, after)];
        // A link that stays concerns its target only if its holder has another name there.
        if (!equal(valuesOf(source, before), valuesOf(source, after))) return [...was, ...now];
        return [...surplus(now, was, ({ key }) => key), ...surplus(was, now, ({ key }) => key)];
      });
      const targets = await loadTargets(reference, links, changeSet);
      const holders = await holdersOf(targets, changeSet);
      const departures = new Set(
        changes.flatMap(({ tracked, before }) =>
          counted(source, before).map(({ key }) => `${key} ${tracked.key}`),
        ),
      );
      for (const [key, target] of targets) {
        target.locked = true;
        const named = valueAt(target.current, at);
        const values = holders(target).map(({ value }) => value);
        if (equal(values[0], named) || values.some((value) => equal(value, named))) continue;
        // A symmetric path is a link in its own right, which only its partner's leaving undoes.
        if (symmetric && named != null && !departures.has(`${key} ${keyOf(named)}`)) continue;
        changeSet.setDerived(target, [{ at, value: values[0] }]);
      }
    },
    async validate(changes, changeSet) {
      const claims = changes.flatMap(({ tracked, before, after }) => {
        const held = counted(source, before);
        const links = surplus(held, counted(source, after), ({ key }) => key);
        return after ? links.map((link) => ({ ...link, tracked, held, after })) : [];
      });
      const targets = await loadTargets(reference, claims, changeSet);
      const holders = await holdersOf(targets, changeSet);
      return claims.flatMap((claim) => {
        const target = targets.get(claim.key);
        if (!target || wasCarried(reference, claim.held, target)) return [];
        const all = holders(target);
        const rival = all.length > 1 && (all.find(({ id }) => !equal(id, claim.tracked.id)) ?? all[0]);
        if (!rival) return obstruction(derived.field, target) ?? [];
        const problem =
          `refers to ${reference.targetModel.modelName} ${show(claim.value)}, whose one-to-one \`${derived.field.name}\` ` +
          `is already ${show(rival.id)}. Remove that reference first.`;
        return violation('unique', reference.field, claim.after, claim, problem);
      });
    },
  };
}
