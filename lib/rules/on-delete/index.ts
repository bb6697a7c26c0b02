import type { ChangeSet } from '../../core/change-set';
import {
  actionFor,
  casesOf,
  fieldsDeciding,
  leavesLink,
  mayApply,
  soleActionOf,
} from '../../core/delete-actions';
import { isDirect } from '../../core/deltas';
import { checkAction } from '../../core/edits/replace-or-pull';
import type { Reference } from '../../core/graph';
import { type Blocking, isSymmetric, keyChanges, linksOf, restrictViolations } from '../../core/links';
import { type Definition, none } from '../../core/rule';
import type { Change } from '../../core/tracked-document';
import type { Doc } from '../../data/values';
import { declaredCasesOf, isAssignments } from '../../schema/delete-cases';
import type { Field } from '../../schema/fields';
import { flag } from '../../schema/shapes';
import { danglingLinks } from './audit';
import { describeCases } from './describe';
import { type Lost, mergeTargetOf, releasing } from './release';
import { onDeleteShape } from './shape';

/** What becomes of a link when its target goes. */
export const onDelete: Definition<Field, Reference> = {
  options: { onDelete: onDeleteShape, allowExpiry: flag },
  reserved: ['onDelete'],

  needsTarget: () => ({ watches: [] }),

  declare(field) {
    for (const { action } of declaredCasesOf(field)) {
      if (typeof action === 'string') checkAction(field, 'onDelete', action);
      else if ('reassign' in action && typeof action.reassign !== 'function')
        field.castDeclared(action.reassign);
    }

    return (reference) => {
      if (isSymmetric(reference)) checkSymmetric(reference);
      const sole = soleActionOf(reference);
      const restricts = mayApply(reference, 'restrict');
      const blocking = sole ? undefined : blockingOf(reference);
      const lost = (changes: readonly Change[]) =>
        keyChanges(reference, changes).filter(({ to }) => to == null);

      async function release(deleted: readonly Lost[], changeSet: ChangeSet): Promise<void> {
        const isIdle = sole === 'ignore' || (sole === 'restrict' && !changeSet.otherChunks.willBeDeleted);
        const released = isIdle
          ? deleted.filter(({ tracked }) => tracked && mergeTargetOf(tracked))
          : deleted;
        if (released.length > 0) await changeSet.fanOut(releasing(reference, released, changeSet.now));
      }

      return [
        {
          kind: 'onDelete',
          reference,
          collection: reference.target,
          watches: reference.key.names,
          deletes: true,
          describe: () => describeCases(reference),
          audit: () => (sole === 'ignore' ? [] : [danglingLinks(reference)]),
          serverValidator: none,
          checkDeclaration() {
            refuseDerived(reference);
          },
          applyEffects: (changes, changeSet) =>
            release(
              lost(changes).filter(({ tracked }) => !tracked.current),
              changeSet,
            ),
          // Checked last, so that holders which the same delete removes do not block it.
          async validate(changes, changeSet) {
            // An update that drops a `foreignField` deletes nothing, so it must not set off a cascade.
            const keys = (deleted: boolean) =>
              lost(changes).flatMap(({ tracked, from }) =>
                (tracked.current === null) === deleted ? [from] : [],
              );
            const unkeyed = await restrictViolations(reference, keys(false), changeSet);
            const deleted = await restrictViolations(
              reference,
              restricts ? keys(true) : [],
              changeSet,
              blocking,
            );
            return [...deleted, ...unkeyed.map((found) => ({ ...found, byUpdate: true }))];
          },
          applyToSet: isDirect(reference)
            ? async ({ ids }, changeSet) => {
                await release(
                  ids.map((from) => ({ from })),
                  changeSet,
                );
                if (restricts)
                  changeSet.deferredChecks.push(() =>
                    restrictViolations(reference, ids, changeSet, blocking),
                  );
              }
            : undefined,
        },
      ];
    };
  },
};

/**
 * The links that restrict, of a reference with cases. A `set` may have moved a holder out of its own case, so the
 * links that were to stay are counted on the holder as the write found it.
 */
function blockingOf(reference: Reference): Blocking {
  const actionsOn = (holder: Doc | null, key: string) =>
    linksOf(reference, holder).flatMap((link) =>
      holder && link.key === key ? [actionFor(reference, holder, link)] : [],
    );
  return {
    fields: fieldsDeciding(reference),
    blocks(holder, { key }, original) {
      const [was, now] = [actionsOn(original, key), actionsOn(holder, key)];
      return now.length > was.filter(leavesLink).length && [...was, ...now].includes('restrict');
    },
  };
}

function checkSymmetric(reference: Reference): void {
  const sole = soleActionOf(reference);
  if (sole && sole !== 'ignore' && !isAssignments(sole)) return;
  reference.field.fail(
    "a symmetric reference is removed from both sides at once, so its `onDelete` cannot be 'ignore', `set` or a list of " +
      `cases. Use '${reference.field.isList ? 'pull' : 'nullify'}' or 'restrict'.`,
  );
}

function refuseDerived(reference: Reference): void {
  const siblings = casesOf(reference).flatMap(({ action }) => (isAssignments(action) ? action.siblings : []));
  const derived = reference.holder.derived.find((one) =>
    siblings.some(({ field }) => field.name === one.field.name),
  );
  if (!derived) return;
  reference.field.fail(
    `\`onDelete.set\` cannot set ${derived.field.label}, which is the ${derived.kind} of ${derived.tied.label}. ` +
      'Set a path of your own.',
  );
}
