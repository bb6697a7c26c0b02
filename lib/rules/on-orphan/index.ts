import { spansDocuments } from '../../core/audit/validator';
import type { ChangeSet } from '../../core/change-set';
import type { Reference } from '../../core/graph';
import { holdersOf, targetsOf } from '../../core/joins';
import { gained, isSymmetric, type Link, linksOf } from '../../core/links';
import { type Definition, none } from '../../core/rule';
import { inverseLosingMembers, refuseIrreversible } from '../../core/soft-delete';
import type { Change, TrackedDocument } from '../../core/tracked-document';
import { keyOf } from '../../data/values';
import type { Field } from '../../schema/fields';
import { refuseExpiry } from '../../schema/indexes';
import { oneOfWords } from '../../schema/shapes';

/** A holder owns its targets: each goes with the last link to it. */
export const onOrphan: Definition<Field, Reference> = {
  options: { onOrphan: oneOfWords('delete') },
  reserved: ['onOrphan'],

  needsTarget: (field) => ({ watches: field.values.names, deletes: true }),

  declare(field, tie) {
    if (!tie.onOrphan) return undefined;
    refuseExpiry(field, field.model);

    return (reference) => {
      if (isSymmetric(reference))
        field.fail(
          'neither side of a symmetric reference owns the other. Remove `onOrphan`, or the `inverse`.',
        );
      return [
        {
          kind: 'onOrphan',
          reference,
          collection: reference.holder,
          watches: reference.path.names,
          deletes: true,
          describe: () => [{ field, text: 'deletes orphans' }],
          // Nothing stored tells an orphan from a target that never had a link.
          audit: none,
          serverValidator: () => spansDocuments(field, 'onOrphan'),
          checkDeclaration() {
            const inverse = inverseLosingMembers(reference.holder, field);
            if (inverse)
              refuseIrreversible(
                field,
                'onOrphan',
                inverse,
                `Give ${inverse.tied.label} \`onDelete: 'cascade'\` instead.`,
              );
          },
          applyFinalEffects: (changes, changeSet) => deleteOrphans(reference, changes, changeSet),
          joins: () =>
            [targetsOf(reference), holdersOf(reference, reference.path)].map((join) => ({
              ...join,
              onRemoval: true,
            })),
          guard: ({ operator }) => (operator === '$pull' ? undefined : []),
        },
      ];
    };
  },
};

/** A link that has gone. */
interface Dropped extends Link {
  readonly holder: TrackedDocument;
}

async function deleteOrphans(
  reference: Reference,
  changes: readonly Change[],
  changeSet: ChangeSet,
): Promise<void> {
  const { target, key } = reference;
  const dropped = new Map<string, Dropped>();
  for (const { tracked: holder, before, after } of changes)
    for (const link of gained(reference, after, before)) dropped.set(link.key, { ...link, holder });
  await dropStillHeld(reference, dropped, changeSet);
  if (dropped.size === 0) return;

  const relinked = newlyLinked(reference, changeSet);
  const values = Array.from(dropped.values(), ({ value }) => value);
  for (const tracked of await changeSet.load(target, key, values, [])) {
    // Going by its first key, a target is not taken for the one whose key it has been given.
    const link = dropped.get(keyOf(key.read(tracked.original)));
    if (!link || relinked(tracked)) continue;
    changeSet.remove(tracked, { reference, holderId: link.holder.id, targetId: tracked.id });
  }
}

/**
 * Takes out of `dropped` the keys that some holder still has. Their targets are locked: otherwise two writes could
 * each remove one of the last two links, and each count on the other's.
 */
async function dropStillHeld(
  reference: Reference,
  dropped: Map<string, Dropped>,
  changeSet: ChangeSet,
): Promise<void> {
  const { holder, path, target, key } = reference;
  const values = Array.from(dropped.values(), ({ value }) => value);
  const held: unknown[] = [];
  const visit = ({ current }: TrackedDocument) => {
    for (const link of linksOf(reference, current)) if (dropped.delete(link.key)) held.push(link.value);
  };
  await changeSet.scan(holder, path, values, [], visit, () => dropped.size === 0);
  for (const tracked of await changeSet.load(target, key, held, [])) tracked.locked = true;
}

/** Tells the targets to which the write makes a link, through any tie. */
function newlyLinked({ target }: Reference, changeSet: ChangeSet): (tracked: TrackedDocument) => boolean {
  const byReference = target.referrers.map((other) => {
    const links = changeSet
      .documents(other.holder)
      .filter((tracked) => tracked.current !== tracked.original && tracked.has(other.path.roots))
      .flatMap(({ original, current }) => gained(other, original, current));
    return { other, keys: new Set(links.map((link) => link.key)) };
  });
  return ({ current }) =>
    byReference.some(({ other, keys }) => {
      const key = keyOf(other.key.read(current));
      return keys.has(key) || changeSet.otherChunks.makesLink?.(other, key);
    });
}
