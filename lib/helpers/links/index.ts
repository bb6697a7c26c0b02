import { type Doc, elementsOf, isList, show, storable } from '../../data/values';
import { fieldsOf } from '../../declare/fields';
import { mistakeIn, pathName } from '../../declare/shapes';
import { modelOf } from '../../documents/profile';
import { spaceOf } from '../../intercept/registry';
import { type AnyDocument, refuseArgument } from '../context';
import { edit, type Job, type Subject } from './edit';
import { rowsOf } from './form';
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
  const mistake = mistakeIn(options, { softRemove: pathName, session: () => undefined });
  if (mistake) refuseArgument(`links(): ${mistake}`);
  const place = new Place(given, path);
  const { doc, list, label } = place;
  const roster = new Roster(spaceOf(modelOf(doc)), list, place.named, options.softRemove);
  const subject: Subject = { place, roster, options };

  const run = (job: Job, ...targets: unknown[]) => edit(subject, job, targets);
  const get = (target: unknown) => {
    if (!doc.isSelected(list.name)) refuseArgument(`${label} was not loaded. Select it too.`);
    const members = elementsOf(doc.get(place.loadedPath));
    const data = elementsOf(storable(doc.get(place.loadedPath, null, { getters: false })));
    const [position = -1] = presentAt(roster, data, roster.seek(target));
    return members[position];
  };

  return {
    get,
    has: (target) => get(target) !== undefined,

    async add(target, attributes: Doc = {}) {
      const plan = adding(roster, roster.seek(target), roster.attributes(attributes));
      return run({ plan, extent: 'members', mayRepeat: true }, target);
    },
    async update(target, attributes) {
      const plan = updating(roster, roster.seek(target), roster.attributes(attributes), label);
      await run({ plan, extent: 'members' }, target);
    },
    async remove(target) {
      return run({ plan: removing(roster, roster.seek(target), Infinity), extent: 'members' }, target);
    },
    async removeOne(target) {
      return run({ plan: removing(roster, roster.seek(target), 1), extent: 'list' }, target);
    },
    async set(targets) {
      if (!isList(targets)) refuseArgument(`set() takes an array of targets, not ${show(targets)}.`);
      const sought = targets.map((target) => roster.seek(target));
      await edit(subject, { plan: replacing(roster, sought), extent: 'list' }, targets);
    },
    async rename(from, to) {
      const next = roster.seek(to);
      if (next.isEntry) refuseArgument(`rename() needs the field to change, as in "${list.name}.name".`);
      const plan = renaming(roster, roster.seek(from), next, label);
      await run({ plan, extent: 'list', renames: true }, from, to);
    },
    async assign(rows, settings = {}) {
      if (!list.schema) return assignHolders(subject, rows, settings);
      const idField = fieldsOf(list.model).find(({ name }) => name === `${list.name}._id`);
      await run({ plan: assigning(roster, rowsOf(rows, settings, idField), label), extent: 'document' });
    },
  };
}
