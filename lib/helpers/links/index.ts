import { checkOptions, describe, refuseArgument } from '../../arguments';
import { valueAt } from '../../data/path';
import { elementsOf, equal, isDoc, isList, plain } from '../../data/values';
import { fieldsOf } from '../../declare/fields';
import { pathName, type Shape } from '../../declare/shapes';
import { dataOf, isLoaded } from '../../documents/data';
import { modelOf } from '../../documents/identity';
import { isDocument } from '../../intercept/mongoose';
import { spaceOf } from '../../intercept/registry';
import type { AnyDocument, SessionOptions } from '../context';
import { linksInMemory } from '../in-memory';
import { edit, type Subject } from './edit';
import { assignShapes, rowsOf } from './form';
import { assignHolders } from './holders';
import { Place } from './place';
import { adding, assigning, presentAt, removing, renaming, replacing, updating } from './plans';
import { Roster } from './roster';
import type { Links, LinksOptions, ListPath, MemberAt } from './types';

/**
 * Edits one list of a stored document at once and atomically, however stale the document is. A target is a
 * document, an id or a value.
 *
 * @example
 * await links(party, 'guests').add(ada, { confirmed: true });
 * await links(ada, 'categories').rename('Food', 'Groceries'); // her bills follow
 */
export function links<D extends AnyDocument, P extends ListPath<D>>(
  doc: D,
  path: P,
  options?: LinksOptions<MemberAt<D, P>>,
): Links<MemberAt<D, P>>;
export function links(given: unknown, path: unknown, options: LinksOptions = {}): Links {
  checkOptions('links', options, { softRemove: pathName });
  const place = new Place(given, path);
  const { doc, list, label } = place;
  const roster = new Roster(spaceOf(modelOf(doc)), list, place.named, options.softRemove);

  /** The list, in the session that one call names, or else that of `links`. */
  const within = (method: string, own: SessionOptions = {}, shapes?: Record<string, Shape>): Subject => {
    checkOptions(method, own, shapes);
    return { place, roster, options: own.session === undefined ? options : own };
  };

  return {
    get: (target) => loadedMember(place, roster, target),
    has: (target) => loadedMember(place, roster, target) !== undefined,

    async add(target, second: object = {}, third?: SessionOptions) {
      const [attributes, own] =
        third === undefined && roster.isOptions(second) ? [{}, second] : [second, third];
      const plan = adding(roster, roster.seek(target), roster.attributes(attributes));
      return edit(within('add', own), { plan, extent: 'members', mayRepeat: true }, [target]);
    },
    async update(target, attributes, own) {
      const plan = updating(roster, roster.seek(target), roster.attributes(attributes), label);
      await edit(within('update', own), { plan, extent: 'members' }, [target]);
    },
    async remove(target, own) {
      const plan = removing(roster, roster.seek(target), Infinity);
      return edit(within('remove', own), { plan, extent: 'members' }, [target]);
    },
    async removeOne(target, own) {
      const plan = removing(roster, roster.seek(target), 1);
      return edit(within('removeOne', own), { plan, extent: 'list' }, [target]);
    },
    async set(targets, own) {
      if (!isList(targets)) refuseArgument(`set() takes an array of targets, not ${describe(targets)}.`);
      const sought = targets.map((target) => roster.seek(target));
      await edit(within('set', own), { plan: replacing(roster, sought), extent: 'list' }, targets);
    },
    async rename(from, to, own) {
      const next = roster.seek(to);
      if (next.isEntry) refuseArgument(`rename() needs the field to change, as in "${list.name}.name".`);
      const plan = renaming(roster, roster.seek(from), next, label);
      await edit(within('rename', own), { plan, extent: 'list', renames: true }, [from, to]);
    },
    async assign(rows, own = {}) {
      const subject = within('assign', own, assignShapes);
      if (!list.schema) return assignHolders(subject, rows, own);
      const idField = fieldsOf(list.model).find(({ name }) => name === `${list.name}._id`);
      await edit(
        subject,
        { plan: assigning(roster, rowsOf(rows, own, idField), label), extent: 'document' },
        [],
      );
    },
  };
}

function loadedMember({ doc, list, label, loadedPath }: Place, roster: Roster, target: unknown): unknown {
  if (!roster.identifying.every((name) => isLoaded(doc, name)))
    refuseArgument(`${label} was not loaded, or only in part. Select all of it.`);
  const data = elementsOf(valueAt(linksInMemory(doc), loadedPath.split('.')));
  const [position] = presentAt(roster, data, roster.seek(target));
  if (position === undefined) return undefined;
  const members = elementsOf(doc.get(loadedPath));
  if (list.schema || !members.some(isDoc))
    return members.length === data.length ? members[position] : plain(data[position]);

  // Populating may have left members out, or sorted them.
  const at = (list.tie?.foreignField ?? '_id').split('.');
  const keyIn = (member: unknown) => dataOf(isDocument(member) ? member : valueAt(member, at));
  return members.find((member) => equal(keyIn(member), data[position])) ?? plain(data[position]);
}
