import { distinct, distinctBy } from '../../data/collections';
import { isLiteral, keyOf } from '../../data/values';
import type { Reference } from '../../declare/graph';
import { ALL, Row } from '../../plan/row';
import { linksOf } from '../../rules/links';
import { actionOf, releasing } from '../../rules/on-delete';
import { danglingKeys, matching } from '../server/shortlists';
import { isMistyped } from './id-types';
import { defect, type Inspection, type RowDefect } from './inspection';
import { peekAtTargets } from './targets';

/** With more missing targets than one query should name, every holder is examined. */
const MOST_KEYS = 10_000;

/** Links whose target does not exist. A mistyped one is left out, since its target may well be there. */
export function danglingLinks(reference: Reference): Inspection {
  const { field, holder, path, target } = reference;
  const action = actionOf(reference);
  const remedy = action === 'restrict' ? undefined : 'dangling';

  return {
    space: holder,
    task: field.label,
    fields: path.roots,
    mends: remedy ? 'discard' : 'none',
    async shortlist(ask) {
      const keys = (await ask(danglingKeys(reference, MOST_KEYS))).map(({ _id }) => _id);
      const isUsable = keys.length < MOST_KEYS && keys.every(isLiteral);
      return isUsable ? matching(holder, path.filter({ $in: keys })) : undefined;
    },
    async examine(rows, { draft }) {
      const links = rows.flatMap((row) =>
        linksOf(reference, row.current).flatMap((link) =>
          isMistyped(field, link.value) ? [] : { row, link },
        ),
      );
      const keys = links.map(({ link }) => link.value);
      const targets = await peekAtTargets(reference, keys, [], draft);
      const missing = new Map<RowDefect, unknown>();
      for (const { row, link } of links)
        if (!targets.has(link.key)) missing.set(defect('exists', field, row, link, remedy), link.value);

      return {
        defects: [...missing.keys()],
        mend(chosen) {
          const gone = chosen.map((one) => missing.get(one));
          const lost = distinctBy(gone, keyOf).map((from) => ({
            row: new Row(target, from, null, ALL),
            from,
            to: null,
          }));
          return releasing(reference, action, lost).act(distinct(chosen.map(({ row }) => row)), draft);
        },
      };
    },
  };
}
