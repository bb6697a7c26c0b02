import { distinctBy, groupBy } from '../../data/collections';
import type { Edit } from '../../data/patch';
import { type Doc, isList } from '../../data/values';
import { fieldsOf } from '../../declare/fields';
import type { Reference, Space } from '../../declare/graph';
import { linksOf } from '../../rules/links';
import { matching } from '../server/shortlists';
import { isMistyped, recast, wrongTypes } from './id-types';
import { defect, type Inspection, type RowDefect } from './inspection';
import { peekAtTargets } from './targets';

/** Links that are stored as the wrong type, which no query by id finds, and lists of links that are no arrays. */
export function linkTypes(reference: Reference): Inspection {
  const { field, holder, path } = reference;
  const { list } = field;
  const types = wrongTypes(field);
  const suspicions: Doc[] = types.length > 0 ? [path.filter({ $type: types })] : [];
  // An inverse has its own inspection, and the references of one `refPath` share their list.
  const checksList =
    list.isList &&
    list.path.depth === 0 &&
    !holder.derived.some((derived) => derived.field.name === list.name) &&
    holder.references.find((other) => other.field.list === list) === reference;
  if (checksList) suspicions.push(list.path.filter({ $ne: null, $not: { $type: 'array' } }));

  return {
    space: holder,
    task: field.label,
    fields: path.roots,
    mends: 'upkeep',
    shortlist: () => matching(holder, suspicions.length > 0 ? { $or: suspicions } : { _id: { $in: [] } }),
    async examine(rows, { draft }) {
      const links = rows.flatMap((row) =>
        linksOf(reference, row.current).flatMap((link) =>
          isMistyped(field, link.value) ? { row, link } : [],
        ),
      );
      const keys = links.map(({ link }) => link.value);
      const targets = await peekAtTargets(reference, keys, [], draft);
      const edits = new Map<RowDefect, Edit>();
      for (const { row, link } of links) {
        // If its target has the same wrong type, the link holds, and a cast would break it.
        const value = targets.has(link.key) ? undefined : recast(field, link.value);
        const remedy = value === undefined ? undefined : 'rebuild';
        edits.set(defect('type', field, row, link, remedy), { at: link.at, value });
      }
      const shapeless = (checksList ? rows : []).flatMap((row) =>
        list.path
          .sites(row.current)
          .filter(({ value }) => value != null && !isList(value))
          .map((site) => defect('type', list, row, site)),
      );
      return {
        defects: [...edits.keys(), ...shapeless],
        mend(chosen) {
          for (const [row, own] of groupBy(chosen, (one) => one.row)) {
            const casts = own.flatMap((one) => edits.get(one) ?? []);
            draft.upkeep(row, casts);
          }
        },
      };
    },
  };
}

/** Targets whose own key is stored as the wrong type. */
export function keyTypes(space: Space): Inspection[] {
  return distinctBy(space.referrers, ({ key }) => key.name).flatMap(({ targetModel, key }): Inspection[] => {
    const field = fieldsOf(targetModel).find(({ name }) => name === key.name);
    const types = field ? wrongTypes(field) : [];
    if (!field || types.length === 0) return [];
    const examine: Inspection['examine'] = (rows) => {
      const defects = rows.flatMap((row) =>
        key
          .sites(row.current)
          .flatMap((s) => (isMistyped(field, s.value) ? defect('type', field, row, s) : [])),
      );
      return Promise.resolve({ defects, mend: () => undefined });
    };
    const shortlist = () => matching(space, key.filter({ $type: types }));
    return [{ space, task: field.label, fields: key.roots, mends: 'none', shortlist, examine }];
  });
}
