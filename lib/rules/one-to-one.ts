import { obtain, surplus } from '../data/collections';
import { valueAt } from '../data/path';
import { equal, keyOf, show } from '../data/values';
import type { Derived, Feed } from '../declare/graph';
import type { Draft } from '../plan/draft';
import { violation } from '../plan/findings';
import type { Row } from '../plan/row';
import { counted, eachHolder, namesOf, valuesOf } from './feeds';
import { isOwnInverse, loadTargets, releasesOnDelete, wasCarried } from './links';
import { obstruction } from './room';
import type { Rule } from './rule';

/** An inverse that is not an array: the target names its one holder, and a second is refused. */
export function oneToOne(derived: Derived, feed: Feed): Rule {
  const { reference } = feed;
  const at = derived.field.path.locate();
  const symmetric = isOwnInverse(reference, derived.field);

  // The holders are asked, not the inverse, which old data may not have filled in.
  const holdersOf = async (targets: Map<string, Row>, draft: Draft) => {
    const holders = new Map<Row, Map<string, { id: unknown; value: unknown }>>();
    await eachHolder(derived, [...targets.values()], draft, (target, { space, id, seen }, source) => {
      const [value] = valuesOf(source, seen);
      obtain(holders, target, () => new Map()).set(keyOf([space.name, id]), { id, value });
    });
    return (target: Row) => [...(holders.get(target)?.values() ?? [])];
  };

  return {
    kind: 'oneToOne',
    space: reference.holder,
    watches: namesOf(feed),
    deletes: releasesOnDelete(reference, derived.field),
    async react(changes, draft) {
      const links = changes.flatMap(({ before, after }) => [
        ...counted(feed, before),
        ...counted(feed, after),
      ]);
      const targets = await loadTargets(reference, links, draft);
      const holders = await holdersOf(targets, draft);
      const departures = new Set(
        changes.flatMap(({ row, before }) => counted(feed, before).map(({ key }) => `${key} ${row.key}`)),
      );
      for (const [key, target] of targets) {
        target.pinned = true;
        const named = valueAt(target.current, at);
        const values = holders(target).map(({ value }) => value);
        if (equal(values[0], named) || values.some((value) => equal(value, named))) continue;
        // A symmetric path is a link in its own right, which only its partner's leaving undoes.
        if (symmetric && named != null && !departures.has(`${key} ${keyOf(named)}`)) continue;
        draft.upkeep(target, [{ at, value: values[0] }]);
      }
    },
    async judge(changes, draft) {
      const claims = changes.flatMap(({ row, before, after }) => {
        const held = counted(feed, before);
        const links = surplus(held, counted(feed, after), ({ key }) => key);
        return after ? links.map((link) => ({ ...link, row, held, after })) : [];
      });
      const targets = await loadTargets(reference, claims, draft);
      const holders = await holdersOf(targets, draft);
      return claims.flatMap((claim) => {
        const target = targets.get(claim.key);
        if (!target || wasCarried(reference, claim.held, target)) return [];
        const all = holders(target);
        const rival = all.length > 1 && (all.find(({ id }) => !equal(id, claim.row.id)) ?? all[0]);
        if (!rival) return obstruction(derived.field, target) ?? [];
        const problem =
          `refers to ${reference.targetModel.modelName} ${show(claim.value)}, whose one \`${derived.field.name}\` ` +
          `is already ${show(rival.id)}. Remove that link first.`;
        return violation('unique', reference.field, claim.after, claim, problem);
      });
    },
  };
}
