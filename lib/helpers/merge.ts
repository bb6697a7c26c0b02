import { checkOptions, refuseArgument } from '../arguments';
import { REMOVE } from '../data/patch';
import { type Doc, equal, keyOf } from '../data/values';
import type { Reference, Space } from '../declare/graph';
import { idOf, modelOf, nameOf } from '../documents/identity';
import { spaceOf } from '../intercept/registry';
import { Budget } from '../plan/budget';
import { Draft, ID } from '../plan/draft';
import { ALL, type Row } from '../plan/row';
import type { Delete } from '../plan/write';
import { linksOf } from '../rules/links';
import { blocks } from '../rules/on-delete';
import { vacate } from '../rules/vacate';
import { callAfterHooks } from '../run/after-hooks';
import { inUnit } from '../run/attempts';
import { carryOut, type Opening } from '../run/perform';
import { stage } from '../run/stage';
import { type AnyDocument, expectSaved, notFound, scopeFor, type SessionOptions } from './context';
import { reload } from './reload';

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
  const refuse = (reason: string) =>
    refuseArgument(`Cannot merge ${nameOf(duplicate)} into ${nameOf(keep)}: ${reason}`);
  if (spaceOf(modelOf(duplicate)) !== space) refuse('they are in different collections.');
  if (equal(idOf(keep), idOf(duplicate))) refuse('they are the same document.');
  if (space.fault) throw space.fault;
  const scope = { ...(await scopeFor(keep, options)), space };

  const open: Opening = async (unit, draft) => {
    await draft.load(space, ID, [idOf(keep), idOf(duplicate)], ALL);
    const keeper = draft.row(space, idOf(keep));
    const [heir, lost] = [keeper?.current, draft.row(space, idOf(duplicate))?.current];
    if (!keeper || !heir || !lost) throw notFound(heir ? duplicate : keep);
    keeper.pinned = true;

    const filter = { _id: { $eq: lost._id } };
    const write: Delete = {
      kind: 'delete',
      method: 'deleteOne',
      space,
      filter,
      options: scope.options,
      heir,
    };
    const staged = await stage(unit, draft, [write]);
    for (const reference of space.referrers) {
      const [from, to] = [reference.key.read(lost), reference.key.read(heir)];
      if (from == null) continue;
      if (reference.holder === space) sever(draft, reference, keeper, lost);
      if (to != null) await moveChoices(draft, reference, from, to);
      else if ((await blocks(reference, [from], draft)).length > 0)
        refuse(`${reference.field.label} refers to the first, and cannot refer to the second.`);
    }
    return staged;
  };
  await inUnit(scope, (unit) => carryOut(unit, new Draft(unit, Budget.unlimited()), open));

  duplicate.$isDeleted(true);
  await callAfterHooks(scope.committed);
  await reload(scope, [keep], { names: selfReferences(space) });
  return keep;
}

const selfReferences = (space: Space) =>
  space.references.filter(({ target }) => target === space).map(({ path }) => path.name);

/**
 * A link from the keeper to the duplicate would become a link to itself. It leaves its list or, if it is a
 * single one, goes where the duplicate's went: a child merged with its parent takes the parent's place.
 */
function sever(draft: Draft, reference: Reference, keeper: Row, lost: Doc): void {
  const { field, key, path, holder } = reference;
  const { current } = keeper;
  const links = linksOf(reference, current).filter((link) => link.key === keyOf(key.read(lost)));
  const onward = path.depth > 0 ? REMOVE : (path.read(lost) ?? null);
  const isLoop = onward !== REMOVE && [current, lost].some((doc) => equal(onward, key.read(doc)));
  const value = isLoop ? null : onward;
  if (!current || (value === null && field.leaf.isRequired)) return;
  const edits = links.map(({ at }) => ({ at, value }));
  draft.edit(keeper, vacate(holder, field, current, edits));
}

/** A `oneOf` value that names the duplicate in a list of references follows it, and does not lose it. */
async function moveChoices(draft: Draft, { field, holder, path }: Reference, from: unknown, to: unknown) {
  for (const choice of holder.choices.filter(({ source }) => source.name === field.name)) {
    for (const row of await draft.load(holder, path, [from], choice.field.values.roots)) {
      const sites = choice.field.values.sites(row.current).filter(({ value }) => equal(value, from));
      const edits = sites.map(({ at }) => ({ at, value: to }));
      if (row.current) draft.edit(row, vacate(holder, choice.field, row.current, edits));
    }
  }
}
