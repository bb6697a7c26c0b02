import { setTimeout as sleep } from 'node:timers/promises';
import { refuseArgument } from '../../arguments';
import { modelOf } from '../../documents/identity';
import { isDocument, isEmbedded } from '../../intercept/mongoose';
import { spaceOf } from '../../intercept/registry';
import { pauseBefore } from '../../run/attempts';
import { type Scope, timeoutError } from '../../run/scope';
import { scopeFor } from '../context';
import { expectSaved } from '../expect';
import { reload } from '../reload';
import { attemptEdit } from './attempt';
import type { Job, Subject } from './job';

export async function scopeOfEdit({ place, options }: Subject): Promise<Scope> {
  expectSaved('links', place.doc);
  // A list inside an entry is refreshed with the outermost list around it.
  if (place.doc.isModified(place.list.values.element(1).name))
    refuseArgument(`${place.label} has unsaved edits, which links() would overwrite. Save them first.`);
  return scopeFor(place.doc, options);
}

/** Carries out a job, and refreshes the document and the `targets`. Returns whether anything changed. */
export async function edit(subject: Subject, job: Job, targets: readonly unknown[] = []): Promise<boolean> {
  const { doc, list } = subject.place;
  const scope = await scopeOfEdit(subject);
  const outcome = await untilNotOvertaken(subject, job, scope);
  const written = outcome === 'unchanged' ? undefined : outcome;
  await reload(scope, [doc], [list.name], written);
  if (written) await reloadTargets(subject, scope, targets);
  return written !== undefined;
}

async function untilNotOvertaken(subject: Subject, job: Job, scope: Scope) {
  const deadline = performance.now() + scope.space.settings.timeoutMS;
  for (let attempt = 0; ; attempt++) {
    const outcome = await attemptEdit(subject, job, scope);
    if (outcome !== 'overtaken') return outcome;
    if (performance.now() > deadline)
      throw timeoutError(scope, 'other writes kept changing the list. Nothing was stored.');
    await sleep(pauseBefore(attempt));
  }
}

/** Of the targets that are loaded documents, it reloads those that the edit can have changed. */
function reloadTargets({ place, membership }: Subject, scope: Scope, targets: readonly unknown[]) {
  // The members of an inverse hold the references that were edited.
  const names = membership.derived?.feeds.map(({ reference }) => reference.path.name) ?? [];
  const affected = targets.filter(isDocument).filter((target) => {
    if (target === place.doc || target.isNew || isEmbedded(target)) return false;
    const model = modelOf(target);
    return model.db === scope.space.connection && (names.length > 0 || spaceOf(model).derived.length > 0);
  });
  return reload(scope, affected, names);
}
