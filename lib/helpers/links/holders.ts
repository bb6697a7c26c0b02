import type { Document } from 'mongoose';
import { refuseArgument } from '../../arguments';
import { patch } from '../../data/patch';
import { valueAt } from '../../data/path';
import { elementsOf, equal, keyOf, plain, storable } from '../../data/values';
import { fieldsOf } from '../../declare/fields';
import type { Reference } from '../../declare/graph';
import { refPathOf } from '../../declare/targets';
import { idOf } from '../../documents/identity';
import { overlap } from '../../plan/mentions';
import { storedSelf } from '../context';
import { reload } from '../reload';
import { type Task, together } from '../together';
import { scopeOfEdit, type Subject } from './edit';
import { rowsOf, unknownRow } from './form';
import { standIn } from './trial';
import type { AssignOptions } from './types';

/** `assign` on an inverse: each row is a holder document, and all of them are saved as one step. */
export async function assignHolders(subject: Subject, given: unknown, options: AssignOptions): Promise<void> {
  const { place, roster } = subject;
  const { doc, list } = place;
  const [feed, ...others] = roster.derived?.feeds ?? [];
  if (!feed || others.length > 0 || feed.value.name !== '_id' || feed.reference.path.depth > 1) {
    refuseArgument(
      `assign() needs a list of entries, or an inverse that lists the holders of one tie. ${list.label} is neither.`,
    );
  }
  const { reference } = feed;
  const { model } = reference.field;
  const rows = rowsOf(
    given,
    options,
    fieldsOf(model).find(({ name }) => name === '_id'),
  );

  const scope = await scopeOfEdit(subject);
  const { session } = scope.options;
  const stored = await storedSelf(scope, doc);
  const key = plain(reference.key.read(stored));
  const held = reference.path.filter(model.base.trusted({ $eq: key }));
  const holders: Document[] = await model.find(held, null, { session, readPreference: 'primary' });
  const byId = new Map(holders.map((holder) => [keyOf(idOf(holder)), holder]));

  const at = list.path.locate();
  const listed = elementsOf(valueAt(stored, at)).flatMap((id) => byId.get(keyOf(id)) ?? []);
  const parent = standIn(doc, stored, { at, value: [] }, session);
  const children = new Set(listed);
  // The form is about this parent's children, and cannot give one to another.
  const fixed =
    reference.field.values.depth > 0
      ? [reference.field.list.name]
      : [reference.field.name, refPathOf(reference.field)?.name];

  const tasks = rows.map((row): Task => {
    const holder =
      row.id === undefined
        ? (new model() as Document)
        : (byId.get(keyOf(row.id)) ?? unknownRow(place.label, row));
    if (!holder.isNew) holder.$where = held;
    if (row.destroy) {
      children.delete(holder);
      return { doc: holder, action: unlink(reference, holder, key) ? 'save' : 'deleteOne' };
    }
    const values = Object.entries(row.values).filter(
      ([name]) => !fixed.some((path) => path && overlap(path, name)),
    );
    holder.set(Object.fromEntries(values));
    link(reference, holder, parent, key);
    children.add(holder);
    return { doc: holder, action: 'save' };
  });

  const hasRef = list.option('ref') != null;
  parent.set(
    list.name,
    [...children].map((child) => (hasRef ? child : idOf(child))),
  );
  await parent.validate();
  // Those that leave go first, so that a new row can take over a value of a unique index.
  await together(
    scope,
    tasks.toSorted((a, b) => Number(children.has(a.doc)) - Number(children.has(b.doc))),
  );
  await reload(scope, [doc], { names: [] });
}

/** Points a holder at the parent itself where it can, so that its validators can read the parent. */
function link({ field, targetModel }: Reference, holder: Document, parent: Document, key: unknown): void {
  const isListed = field.values.depth > 0;
  if (isListed && !holder.isNew) return;
  const refPath = refPathOf(field);
  const edits = [
    ...(refPath ? [{ at: refPath.path.locate([0]), value: targetModel.modelName }] : []),
    { at: field.values.locate([0]), value: isListed ? key : parent },
  ];
  if (!isListed) {
    for (const { at, value } of edits) holder.set(at.join('.'), value);
    return;
  }
  const listAt = field.list.path.locate();
  const inside = edits.map(({ at, value }) => ({ at: at.slice(listAt.length), value }));
  holder.set(
    field.list.name,
    Object.values(
      patch(
        {},
        inside.filter(({ at }) => at[0] === 0),
      ),
    ),
  );
}

/** A holder that may have other targets only loses its link. False for one that belongs to the parent alone. */
function unlink({ field }: Reference, holder: Document, key: unknown): boolean {
  if (field.values.depth === 0) return false;
  const inEntry = field.values.locate([0]).slice(field.list.path.locate().length + 1);
  const members = elementsOf(holder.get(field.list.name));
  holder.set(
    field.list.name,
    members.filter((member) => !equal(valueAt(storable(member), inEntry), key)),
  );
  return true;
}
