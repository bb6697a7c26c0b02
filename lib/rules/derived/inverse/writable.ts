import { type ChangeSet, ID } from '../../../core/change-set';
import { builtAt, newEntry, withinEntry } from '../../../core/edits/entries';
import { replaceOrPull } from '../../../core/edits/replace-or-pull';
import type { DerivedField, DerivedSource, Reference } from '../../../core/graph';
import { fieldsToChange, type Join } from '../../../core/joins';
import { counted, isOwnInverse, listable, namesOf } from '../../../core/links';
import type { Change } from '../../../core/tracked-document';
import { violation } from '../../../core/violations';
import { distinctBy, groupBy, surplus } from '../../../data/collections';
import { type Edit, REMOVE } from '../../../data/patch';
import { rootOf, valueAt } from '../../../data/path';
import { type Doc, elementsOf, keyOf, show } from '../../../data/values';
import type { Field } from '../../../schema/fields';
import { refPathOf } from '../../../schema/targets';

/** What an edit of the inverse in `target` asks of one holder. */
interface Request {
  readonly id: unknown;
  readonly adds: boolean;
  readonly target: Doc;
  /** The target as the holder knows it. The write may be changing its key. */
  readonly linked: Doc;
}

/** Makes the holders agree with deliberate edits of a writable inverse. */
export async function carryToHolders(
  derived: DerivedField,
  changes: readonly Change[],
  changeSet: ChangeSet,
): Promise<void> {
  const { field, sources } = derived;
  const [source] = sources;
  if (!source || changes.length === 0) return;
  const { reference } = source;
  const refusesRepeats = reference.target.lists.some((l) => l.field.name === field.name && l.keys.length > 0);
  if (field.isList && !refusesRepeats) shedRepeats(field, changes, changeSet);
  // A symmetric path is a reference too, whose own inverse rule writes the other side.
  if (isOwnInverse(reference, field)) return;

  const requests = changes.flatMap((change) => requestsIn(field, change));
  const ids = requests.map(({ id }) => id);
  await changeSet.load(reference.holder, ID, ids, namesOf(source).map(rootOf));

  for (const [tracked, own] of groupBy(requests, ({ id }) => changeSet.tracked(reference.holder, id))) {
    for (const request of own)
      changeSet.deferredChecks.push(() => unmet(field, source, request, tracked?.current ?? null));
    const keys = (adds: boolean) =>
      own.filter((request) => request.adds === adds).map(({ linked }) => reference.key.read(linked));
    const [gains, losses] = [keys(true), keys(false)];
    if (tracked?.current) changeSet.edit(tracked, unlink(source, tracked.current, losses, gains.length > 0));
    if (tracked?.current)
      changeSet.edit(
        tracked,
        withinEntry(reference.field, tracked.current, link(source, tracked.current, gains)),
      );
  }
}

/** What `carryToHolders` reads. */
export function holdersToEdit({ field, sources: [source] }: DerivedField): Join[] {
  if (!source?.writable || isOwnInverse(source.reference, field)) return [];
  const { holder } = source.reference;
  return [
    { from: field.values, collection: holder, path: ID, fields: fieldsToChange(holder, namesOf(source)) },
  ];
}

const membersOf = ({ path }: Field, doc: Doc | null) =>
  distinctBy([valueAt(doc, path.locate()) ?? []].flat(), keyOf);

function shedRepeats(field: Field, changes: readonly Change[], changeSet: ChangeSet): void {
  const at = field.path.locate();
  for (const { tracked, after } of changes) {
    const value = membersOf(field, after);
    if (value.length !== elementsOf(valueAt(after, at)).length)
      changeSet.setDerived(tracked, [{ at, value }]);
  }
}

function requestsIn(field: Field, { before, after: target }: Change): Request[] {
  if (!target) return [];
  const [was, now] = [membersOf(field, before), membersOf(field, target)];
  return [
    ...surplus(now, was, keyOf).map((id) => ({ id, adds: false, target, linked: before ?? target })),
    ...surplus(was, now, keyOf).map((id) => ({ id, adds: true, target, linked: target })),
  ];
}

/** The violation, if `holder` has not come to agree with the request. */
function unmet(field: Field, source: DerivedSource, { id, adds, target }: Request, holder: Doc | null) {
  const { field: tied, key } = source.reference;
  const wanted = keyOf(key.read(target));
  if (counted(source, holder).some((link) => link.key === wanted) === adds) return undefined;
  const site = { at: field.path.locate(), value: id };
  const edit = `cannot ${adds ? 'list' : 'drop'} ${tied.model.modelName} ${show(id)}`;
  if (!holder)
    return violation('exists', field, target, site, `${edit}, which does not exist. Save it first.`);
  const problem = `${edit}, whose \`${tied.name}\` cannot be changed to match. Edit that document instead.`;
  return violation('derived', field, target, site, problem);
}

function unlink(source: DerivedSource, doc: Doc, keys: readonly unknown[], isMoving: boolean): Edit[] {
  const { field, holder } = source.reference;
  const inArray = field.values.depth > 0;
  if (!inArray && (isMoving || field.leaf.isRequired)) return [];
  const lost = new Set(keys.map(keyOf));
  const edits = listable(source, doc)
    .filter(({ key }) => lost.has(key))
    .map(({ at }) => ({ at, value: inArray ? REMOVE : null }));
  return replaceOrPull(holder, field, doc, edits);
}

function link(source: DerivedSource, doc: Doc, keys: readonly unknown[]): Edit[] {
  const { reference } = source;
  const held = new Set(listable(source, doc).map(({ key }) => key));
  const fresh = keys
    .filter((key) => key != null && !held.has(keyOf(key)) && reference.path.fits(doc, key))
    .map((key) => reference.path.stored(key));
  if (fresh.length === 0) return [];
  const { field } = reference;
  if (field.values.depth === 0) return linkEdits(reference, fresh.at(-1));

  const { list } = field;
  const at = list.path.locate();
  const entries = fresh.map((key) =>
    list.name === field.name ? key : newEntry(list, builtAt([...at, 0], linkEdits(reference, key))),
  );
  return [{ at, value: [...elementsOf(valueAt(doc, at)), ...entries] }];
}

/** What a link consists of, as if in the first element of its array. */
function linkEdits({ field, targetModel }: Reference, key: unknown): Edit[] {
  const refPath = refPathOf(field);
  const model = refPath ? [{ at: refPath.path.locate([0]), value: targetModel.modelName }] : [];
  return [{ at: field.values.locate([0]), value: key }, ...model];
}
