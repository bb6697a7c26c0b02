import { distinctBy } from '../../data/collections';
import type { Edit } from '../../data/patch';
import { type Doc, isList } from '../../data/values';
import { type Field, fieldsOf } from '../../declare/fields';
import type { Reference, Space } from '../../declare/graph';
import type { Row } from '../../plan/row';
import { matching } from '../server/shortlists';
import { isMistyped, recast, wrongTypes } from './id-types';
import { defect, type Inspection, mendedByUpkeep, type RowDefect } from './inspection';
import { linksIn, readTargets } from './links';

const NO_DOCUMENT = { _id: { $in: [] } };

/** Links that are stored as the wrong type, which no query by id finds, and lists of links that are no arrays. */
export function mistypedLinks(reference: Reference): Inspection {
  const { field, holder, path } = reference;
  const list = listToCheck(reference);
  const types = wrongTypes(field);
  const filters: Doc[] = [];
  if (types.length > 0) filters.push(path.filter({ $type: types }));
  if (list) filters.push(list.path.filter({ $ne: null, $not: { $type: 'array' } }));

  return {
    space: holder,
    task: field.label,
    fields: path.roots,
    mends: 'upkeep',
    shortlist: () => matching(holder, filters.length > 0 ? { $or: filters } : NO_DOCUMENT),
    async examine(rows, { draft }) {
      const links = linksIn(reference, rows).filter(({ value }) => isMistyped(field, value));
      const targets = await readTargets(reference, links, [], draft);
      const edits = new Map<RowDefect, Edit | undefined>();
      for (const link of links) {
        // If its target has the same wrong type, the link holds, and a cast would break it.
        const value = targets.has(link.key) ? undefined : recast(field, link.value);
        const edit = value === undefined ? undefined : { at: link.at, value };
        edits.set(defect('type', field, link.row, link, edit && 'rebuild'), edit);
      }
      if (list) for (const one of nonArrays(list, rows)) edits.set(one, undefined);
      return mendedByUpkeep(edits, draft);
    },
  };
}

/** The list around a reference, unless another inspection looks at it. */
function listToCheck(reference: Reference): Field | undefined {
  const { holder, field } = reference;
  const { list } = field;
  if (!list.isList || list.path.depth > 0) return undefined;
  const isDerived = holder.derived.some((derived) => derived.field.name === list.name);
  // The references of one `refPath` share their list.
  const isFirst = holder.references.find((other) => other.field.list === list) === reference;
  return isFirst && !isDerived ? list : undefined;
}

function nonArrays(list: Field, rows: readonly Row[]): RowDefect[] {
  return rows.flatMap((row) =>
    list.path
      .sites(row.current)
      .filter(({ value }) => value != null && !isList(value))
      .map((site) => defect('type', list, row, site)),
  );
}

/** Targets whose own key is stored as the wrong type. */
export function mistypedKeys(space: Space): Inspection[] {
  return distinctBy(space.referrers, ({ key }) => key.name).flatMap(
    ({ targetModel, key }): Inspection | [] => {
      const field = fieldsOf(targetModel).find(({ name }) => name === key.name);
      const types = field ? wrongTypes(field) : [];
      if (!field || types.length === 0) return [];
      const defectsOf = (row: Row) =>
        key
          .sites(row.current)
          .filter(({ value }) => isMistyped(field, value))
          .map((site) => defect('type', field, row, site));
      return {
        space,
        task: field.label,
        fields: key.roots,
        mends: 'none',
        shortlist: () => matching(space, key.filter({ $type: types })),
        examine: (rows) => ({ defects: rows.flatMap(defectsOf) }),
      };
    },
  );
}
