import { distinctBy, obtain, surplus } from '../data/collections';
import { type Edit, patch, REMOVE } from '../data/patch';
import { rootOf, valueAt } from '../data/path';
import { type Doc, elementsOf, keyOf, show } from '../data/values';
import type { Derived, Feed, Reference } from '../declare/graph';
import { newEntry } from '../declare/list';
import { refPathOf } from '../declare/targets';
import { type Draft, ID } from '../plan/draft';
import { violation } from '../plan/findings';
import type { Change, Row } from '../plan/row';
import { counted, namesOf } from './feeds';
import { entryOf, isSymmetric, linksOf } from './links';
import { vacate } from './vacate';

/** Makes the holders agree with deliberate edits of a writable inverse. */
export async function carryToHolders(
  derived: Derived,
  changes: readonly Change[],
  draft: Draft,
): Promise<void> {
  const { field, feeds } = derived;
  const [feed] = feeds;
  if (!feed || changes.length === 0) return;
  const { field: tied, holder, key } = feed.reference;
  const at = field.path.locate();
  const members = (doc: Doc | null) => distinctBy([valueAt(doc, at) ?? []].flat(), keyOf);

  // Unless the list refuses repeats, it sheds them.
  const refusesRepeats = feed.reference.target.lists.some(
    (l) => l.field.name === field.name && l.keys.length > 0,
  );
  for (const { row, after } of field.isList && !refusesRepeats ? changes : []) {
    const value = members(after);
    if (value.length !== elementsOf(valueAt(after, at)).length) draft.upkeep(row, [{ at, value }]);
  }
  // A symmetric path is a reference too, whose own inverse rule writes the other side.
  if (isSymmetric(feed.reference) && field.name === tied.name) return;

  const edits = changes.flatMap(({ before, after }) => {
    const [was, now] = [members(before), members(after)];
    const edit = (adds: boolean) => (id: unknown) => (after ? [{ id, adds, target: after }] : []);
    return [
      ...surplus(now, was, keyOf).flatMap(edit(false)),
      ...surplus(was, now, keyOf).flatMap(edit(true)),
    ];
  });
  await draft.load(
    holder,
    ID,
    edits.map(({ id }) => id),
    namesOf(feed).map(rootOf),
  );

  const wanted = new Map<Row, Record<'gains' | 'losses', unknown[]>>();
  for (const { id, adds, target } of edits) {
    const row = draft.row(holder, id);
    const link = key.read(target);
    if (row?.current)
      obtain(wanted, row, () => ({ gains: [], losses: [] }))[adds ? 'gains' : 'losses'].push(link);

    draft.objections.push(() => {
      if (counted(feed, row?.current ?? null).some((one) => one.key === keyOf(link)) === adds)
        return undefined;
      const edit = `cannot ${adds ? 'list' : 'drop'} ${tied.model.modelName} ${show(id)}`;
      const problem = row?.current
        ? `${edit}, whose \`${tied.name}\` cannot be made to agree. Edit that document instead.`
        : `${edit}, which does not exist. Save it first.`;
      return violation(row?.current ? 'derived' : 'exists', field, target, { at, value: id }, problem);
    });
  }
  for (const [row, { gains, losses }] of wanted) {
    if (row.current) draft.edit(row, unlink(feed, row.current, losses, gains.length > 0));
    if (row.current) draft.edit(row, link(feed, row.current, gains));
  }
}

function unlink(
  { reference, entryWhere }: Feed,
  doc: Doc,
  keys: readonly unknown[],
  isMoving: boolean,
): Edit[] {
  const { field, holder } = reference;
  const inArray = field.values.depth > 0;
  if (!inArray && (isMoving || field.leaf.isRequired)) return [];
  const lost = new Set(keys.map(keyOf));
  const edits = linksOf(reference, doc)
    .filter((link) => lost.has(link.key) && entryWhere?.matches(entryOf(reference, doc, link)) !== false)
    .map(({ at }) => ({ at, value: inArray ? REMOVE : null }));
  return vacate(holder, field, doc, edits);
}

function link({ reference }: Feed, doc: Doc, keys: readonly unknown[]): Edit[] {
  const held = new Set(linksOf(reference, doc).map(({ key }) => key));
  const fresh = keys.filter((key) => key != null && !held.has(keyOf(key)));
  if (fresh.length === 0) return [];
  const { field } = reference;
  if (field.values.depth === 0) return linkEdits(reference, fresh.at(-1));

  const { list } = field;
  const at = list.path.locate();
  const entries = fresh.map((key) => {
    if (list.name === field.name) return key;
    const inEntry = linkEdits(reference, key).filter((edit) => edit.at[at.length] === 0);
    return newEntry(
      list,
      patch(
        {},
        inEntry.map((edit) => ({ ...edit, at: edit.at.slice(at.length + 1) })),
      ),
    );
  });
  return [{ at, value: [...elementsOf(valueAt(doc, at)), ...entries] }];
}

/** What a link consists of, as if in the first element of its array. */
function linkEdits({ field, targetModel }: Reference, key: unknown): Edit[] {
  const refPath = refPathOf(field);
  const model = refPath ? [{ at: refPath.path.locate([0]), value: targetModel.modelName }] : [];
  return [{ at: field.values.locate([0]), value: key }, ...model];
}
