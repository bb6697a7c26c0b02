import type { ChangeSet } from '../../../core/change-set';
import { targetsOf } from '../../../core/joins';
import { linksOf, loadTargets, wasCarried } from '../../../core/links';
import { none, type Rule } from '../../../core/rule';
import type { Change, TrackedDocument } from '../../../core/tracked-document';
import { violation } from '../../../core/violations';
import { distinctBy, groupBy, obtain, surplus } from '../../../data/collections';
import { show } from '../../../data/values';
import { appending, membersOf } from '../members';
import type { Use, UsePath } from './uses';

/** A value that is new beside its link, and that the target's list lacks. */
interface Stray extends Use, Change {
  /** Undefined if the link leads nowhere. */
  readonly target: TrackedDocument | undefined;
}

/** Judges the values that holders take up, and those that they bring to another target. */
export function holderSide(uses: UsePath): Rule {
  const { reference, choice } = uses;
  const { field, source } = choice;
  const addsMissing = field.tie?.addMissing === true;
  const respells = source.spell(' aA') !== ' aA';

  return {
    kind: 'oneOf',
    reference,
    collection: reference.holder,
    watches: uses.names,
    describe: none,
    audit: 'validate',
    serverValidator: none,
    ...(addsMissing && {
      targetPath: source.name,
      edits: respells ? [field.name] : [],
      applyEffects: (changes, changeSet) => addMissing(uses, changes, changeSet),
    }),
    async validate(changes, changeSet) {
      return (await straysIn(uses, changes, changeSet)).flatMap((stray) => {
        const { link, value, target, before, after } = stray;
        const held = linksOf(reference, before);
        // A new link that leads nowhere is for `exists` to report.
        if (!after || (!target && !held.some(({ key }) => key === link.key))) return [];
        const wasUsed = uses.in(before).some((use) => choice.keyOf(use.value) === choice.keyOf(value));
        if (wasUsed && wasCarried(reference, held, target)) return [];
        const problem =
          `is ${show(value)}, which is not in \`${source.name}\` of ${source.model.modelName} ` +
          `${show(link.value)}. Add it there first.`;
        return violation('oneOf', field, after, stray, problem);
      });
    },
    ignoresRemoval: true,
    joins: () => [targetsOf(reference)],
  };
}

/** The targets are locked, so that a member cannot leave while another transaction takes it up. */
async function straysIn(uses: UsePath, changes: readonly Change[], changeSet: ChangeSet): Promise<Stray[]> {
  const { reference, choice } = uses;
  const fresh = changes.flatMap(({ tracked, before }) =>
    surplus(uses.in(before), uses.in(tracked.current), uses.identify).map((use) => ({
      ...use,
      tracked,
      before,
      after: tracked.current,
    })),
  );
  const links = fresh.map(({ link }) => link);
  const targets = await loadTargets(reference, links, changeSet);
  const lists = new Map<string, Map<string, unknown>>();
  return fresh.flatMap((use) => {
    const target = targets.get(use.link.key);
    if (target) target.locked = true;
    const members = obtain(lists, use.link.key, () => membersOf(choice, target?.current ?? null));
    return members.has(choice.keyOf(use.value)) ? [] : { ...use, target };
  });
}

/** Adds the strays to their targets. Both sides take the list's spelling. */
async function addMissing(uses: UsePath, changes: readonly Change[], changeSet: ChangeSet): Promise<void> {
  const { choice } = uses;
  const strays = await straysIn(uses, changes, changeSet);
  for (const [tracked, own] of groupBy(strays, (stray) => stray.tracked)) {
    const edits = own.map(({ at, value }) => ({ at, value: choice.source.spell(value) }));
    changeSet.edit(
      tracked,
      edits.filter(({ value }, i) => value !== own[i]?.value),
    );
  }
  for (const [target, own] of groupBy(strays, (stray) => stray.target)) {
    if (!target?.current) continue;
    const members = membersOf(choice, target.current);
    const spelt = own.map(({ value }) => choice.source.spell(value));
    const missing = distinctBy(spelt, choice.keyOf).filter((value) => !members.has(choice.keyOf(value)));
    changeSet.edit(target, appending(choice, target.current, missing));
  }
}
