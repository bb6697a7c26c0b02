import type { Document } from 'mongoose';
import { checkOptions, refuseArgument } from '../arguments';
import { type Edit, REMOVE } from '../data/patch';
import { type Doc, equal, keyOf } from '../data/values';
import type { Reference } from '../declare/graph';
import { refPathOf } from '../declare/targets';
import { idOf, modelOf, nameOf } from '../documents/identity';
import { spaceOf } from '../intercept/registry';
import { Budget } from '../plan/budget';
import { Draft, ID } from '../plan/draft';
import { ALL, type Row } from '../plan/row';
import { linksOf } from '../rules/links';
import { blocks } from '../rules/on-delete';
import { followInInverses, followLinks, neededToFollow } from '../rules/renames';
import { vacate } from '../rules/vacate';
import { callAfterHooks } from '../run/after-hooks';
import { inUnit } from '../run/attempts';
import { carryOut, type Opening } from '../run/perform';
import type { Scope } from '../run/scope';
import { stage } from '../run/stage';
import { scopeFor, type SessionOptions } from './context';
import { expectSaved, notFound } from './expect';
import { reload } from './reload';
import type { AnyDocument } from './types';

/**
 * Points every tied reference to `duplicate` at `keep`, folds the repeats that this makes in unique lists, and
 * deletes `duplicate`, all or nothing. The duplicate's own fields go with it: copy what you need first.
 *
 * @example
 * await merge(ada, adaAgain);
 * ada.events; // the events of both
 */
export async function merge<D extends AnyDocument>(
  keep: D,
  duplicate: NoInfer<D>,
  options: SessionOptions = {},
): Promise<D> {
  expectSaved('merge', keep);
  expectSaved('merge', duplicate);
  checkOptions('merge', options);
  const space = spaceOf(modelOf(keep));
  if (spaceOf(modelOf(duplicate)) !== space)
    refuseMerge(keep, duplicate, 'they are in different collections.');
  if (equal(idOf(keep), idOf(duplicate))) refuseMerge(keep, duplicate, 'they are the same document.');
  if (space.fault) throw space.fault;
  const scope = { ...(await scopeFor(keep, options)), space };
  const open = merging(scope, keep, duplicate);
  await inUnit(scope, (unit) => carryOut(unit, new Draft(unit, Budget.unlimited()), open));

  duplicate.$isDeleted(true);
  await callAfterHooks(scope.committed);
  const selfReferences = space.references
    .filter(({ target }) => target === space)
    .map(({ path }) => path.name);
  await reload(scope, [keep], selfReferences);
  return keep;
}

function refuseMerge(keep: Document, duplicate: Document, reason: string): never {
  refuseArgument(`Cannot merge ${nameOf(duplicate)} into ${nameOf(keep)}: ${reason}`);
}

/** A delete that names an heir, at which the rules then point the duplicate's references. */
function merging({ space, options }: Scope, keep: Document, duplicate: Document): Opening {
  return async (unit, draft) => {
    await draft.load(space, ID, [idOf(keep), idOf(duplicate)], ALL);
    const keeper = draft.row(space, idOf(keep));
    const heir = keeper?.current;
    const deleted = draft.row(space, idOf(duplicate))?.current;
    if (!heir) throw notFound(keep);
    if (!deleted) throw notFound(duplicate);
    keeper.pinned = true;
    draft.objections.push(() =>
      keeper.current
        ? undefined
        : refuseMerge(keep, duplicate, 'an `onEmpty` would then delete both. Mend the list first.'),
    );

    const filter = { _id: { $eq: deleted._id } };
    const staged = await stage(unit, draft, [
      { kind: 'delete', method: 'deleteOne', space, filter, options, heir },
    ]);
    for (const reference of space.references)
      await followInInverses(draft, reference, ID, [keeper], [{ from: deleted._id, to: heir._id }]);
    for (const reference of space.referrers) {
      const from = reference.key.read(deleted);
      const to = reference.key.read(heir);
      if (from == null) continue;
      if (reference.holder === space) avoidSelfLink(draft, reference, keeper, deleted);
      if (to != null) await moveChoices(draft, reference, from, to);
      else if ((await blocks(reference, [from], draft)).length > 0)
        refuseMerge(
          keep,
          duplicate,
          `${reference.field.label} refers to the first, and cannot refer to the second.`,
        );
    }
    return staged;
  };
}

/** A link from the keeper to the duplicate would become a link to itself. It leaves its list, if it is in one. */
function avoidSelfLink(draft: Draft, reference: Reference, keeper: Row, deleted: Doc): void {
  const { field, key, path, holder } = reference;
  const { current } = keeper;
  if (!current) return;
  const value = path.depth > 0 ? REMOVE : inheritedLink(reference, current, deleted);
  if (value === null && field.leaf.isRequired) return;
  const links = linksOf(reference, current).filter((link) => link.key === keyOf(key.read(deleted)));
  const edits = links.map(({ at }): Edit => ({ at, value }));
  const modelName = path.depth === 0 && value !== null && edits.length > 0 && refPathOf(field)?.path;
  if (modelName) edits.push({ at: modelName.locate(), value: modelName.read(deleted) });
  draft.edit(keeper, vacate(holder, field, current, edits));
}

/** A single link goes where the duplicate's went: a child merged with its parent takes the parent's place. */
function inheritedLink({ field, holder, key }: Reference, kept: Doc, deleted: Doc): unknown {
  const isLoop = holder.referrers
    .filter((other) => other.field === field)
    .some(({ path }) => [kept, deleted].some((doc) => equal(path.read(deleted), key.read(doc))));
  return isLoop ? null : (field.values.read(deleted) ?? null);
}

/** A `oneOf` value that names the duplicate in a list of references follows it, and does not lose it. */
async function moveChoices(draft: Draft, reference: Reference, from: unknown, to: unknown) {
  const fields = neededToFollow(reference);
  if (fields.length === 0) return;
  const holders = await draft.load(reference.holder, reference.path, [from], fields);
  await followLinks(draft, reference, holders, [{ from, to }]);
}
