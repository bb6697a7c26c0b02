import { spansDocuments } from '../../core/audit/validator';
import type { Reference } from '../../core/graph';
import { targetsOf } from '../../core/joins';
import { linksOf, loadTargets, newLinks, wasCarried } from '../../core/links';
import { type Definition, none, type Rule } from '../../core/rule';
import type { Change } from '../../core/tracked-document';
import { type PathViolation, violation } from '../../core/violations';
import { type Doc, equal, keyOf, show } from '../../data/values';
import type { Field } from '../../schema/fields';
import { pathName } from '../../schema/shapes';
import { sameType } from '../../schema/targets';

/** A path whose value holder and target must share, whichever of the two is written. */
export const same: Definition<Field, Reference> = {
  options: { same: pathName },

  needsTarget: (_, tie) => ({ watches: tie.same ? [tie.same] : [] }),

  declare(field, { same: name }) {
    if (name === undefined) return undefined;
    const own = field.lookUpSingle('same', name);

    return (reference) => {
      const theirs = field.lookUpSingle('same', name, reference.targetModel);
      if (!sameType(own, theirs))
        field.fail(`\`same\` needs ${own.label} and ${theirs.label} to be of one type.`);
      reference.targetFields.push(...theirs.path.roots);
      return [holderSide(reference, own, theirs), targetSide(reference, own, theirs)];
    };
  },
};

const differs = ({ path }: Field, before: Doc | null, after: Doc | null) =>
  !equal(path.read(before), path.read(after));

function holderSide(reference: Reference, own: Field, theirs: Field): Rule {
  return {
    kind: 'same',
    reference,
    collection: reference.holder,
    watches: [...reference.path.names, ...own.path.names],
    describe: () => [{ field: reference.field, text: `same ${own.name}` }],
    audit: 'validate',
    serverValidator: () => spansDocuments(reference.field, 'same'),
    joins: () => [targetsOf(reference)],
    async validate(changes, changeSet) {
      // When the holder's value changes, its old links are checked like new ones.
      const unchecked = changes.map(({ before, after }) => ({
        before: differs(own, before, after) ? null : before,
        after,
      }));
      const links = newLinks(reference, unchecked);
      const targets = await loadTargets(reference, links, changeSet);
      return links.flatMap((link) => {
        const target = targets.get(link.key);
        if (!target || wasCarried(reference, linksOf(reference, link.before), target)) return [];
        target.locked = true;
        const [mine, other] = [own.path.read(link.after), theirs.path.read(target.current)];
        const problem =
          `refers to ${theirs.model.modelName} ${show(link.value)}, whose \`${own.name}\` is ${show(other)} ` +
          `and not ${show(mine)}. Refer to one with the same \`${own.name}\`.`;
        return equal(mine, other) ? [] : violation('same', reference.field, link.after, link, problem);
      });
    },
  };
}

function targetSide(reference: Reference, own: Field, theirs: Field): Rule {
  const { holder, path, key } = reference;
  return {
    kind: 'same',
    reference,
    collection: reference.target,
    watches: theirs.path.names,
    reads: key.roots,
    describe: none,
    audit: none,
    serverValidator: none,
    async validate(changes, changeSet) {
      const moved = changes.filter(({ before, after }) => before && differs(theirs, before, after));
      // Where the shared value is part of the key, the holders are left with the key that the target had.
      const heldBy = ({ before, after }: Change) => key.read(key.scope ? before : after);
      const targets = new Map(moved.map((change) => [keyOf(heldBy(change)), change.after]));
      const found = new Map<string, PathViolation>();
      const keys = moved.map(heldBy);
      await changeSet.scan(holder, path, keys, own.path.roots, (tracked) => {
        for (const link of linksOf(reference, tracked.current)) {
          const target = targets.get(link.key);
          if (!target || found.has(link.key)) continue;
          const site = { at: theirs.path.locate(), value: theirs.path.read(target) };
          const theirValue = own.path.read(tracked.current);
          if (equal(site.value, theirValue)) continue;
          const problem =
            `cannot be ${show(site.value)} while ${own.model.modelName} ${show(tracked.id)} refers to it through ` +
            `\`${path.name}\` and has ${show(theirValue)}. Remove that reference first.`;
          found.set(link.key, violation('same', theirs, target, site, problem));
        }
      });
      return [...found.values()];
    },
  };
}
