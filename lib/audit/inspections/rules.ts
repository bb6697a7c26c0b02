import { groupBy } from '../../data/collections';
import { type Edit, REMOVE } from '../../data/patch';
import { type Doc, elementsOf } from '../../data/values';
import type { ActiveRule, Space } from '../../declare/graph';
import { Budget } from '../../plan/budget';
import { Draft, type Reader } from '../../plan/draft';
import { isBlock, type Violation } from '../../plan/findings';
import { ALL, type Row, union } from '../../plan/row';
import type { ProblemKind } from '../problem';
import { defect, type Inspection, isUnread } from './inspection';

/** The rules that can judge stored documents. Whether a target exists has a faster inspection of its own. */
export const judgingRules = (space: Space): ActiveRule[] =>
  space.rules.filter(
    (rule) => 'check' in rule || ('judge' in rule && !['exists', 'onDelete'].includes(rule.kind)),
  );

/** What the rules would say of each document if it were new, since all its violations would be new too. */
export function brokenRules(space: Space, rules: readonly ActiveRule[]): Inspection {
  return {
    space,
    task: space.model.modelName,
    fields: union(...rules.map(({ fields }) => fields)),
    mends: rules.every(({ kind }) => kind === 'unique') ? 'discard' : 'none',
    async examine(rows, { draft }) {
      const scratch = new Draft(withoutInverses(draft.reader), Budget.unlimited());
      const changes = rows.map((row) => ({ row, before: null, after: row.current }));
      const byId = new Map(rows.map((row) => [row.current?._id, row]));
      const found: { rule: ActiveRule; violations: Violation[] }[] = [];
      for (const rule of rules) {
        const checked = changes.flatMap(({ after }) => (after && rule.check?.(null, after)) ?? []);
        const judged = (await rule.judge?.(changes, scratch)) ?? [];
        found.push({ rule, violations: [...checked, ...judged.flatMap((f) => (isBlock(f) ? [] : f))] });
      }

      return {
        defects: found.flatMap(({ rule, violations }) =>
          violations.flatMap(({ kind, model, id, path, value }) => {
            const [row, remedy] = [
              byId.get(id),
              rule.kind === 'unique' ? ('duplicates' as const) : undefined,
            ];
            return row ? defect(kind as ProblemKind, { model }, row, { at: [path], value }, remedy) : [];
          }),
        ),
        mend(chosen) {
          for (const [row, own] of groupBy(chosen, (one) => one.row))
            if (row.current) draft.edit(row, repeats(row, row.current, new Set(own.map(({ path }) => path))));
        },
      };
    },
  };
}

/** The edits that leave only the first of each repeat in the lists at `paths`. */
function repeats({ space }: Row, doc: Doc, paths: ReadonlySet<string>): Edit[] {
  return space.lists.flatMap((list) =>
    list.path
      .sites(doc)
      .filter(({ at }) => paths.has(at.join('.')))
      .flatMap(({ at, value }) => {
        const keys = elementsOf(value).map((member) => list.keyOf(member));
        const met = new Set<string | undefined>();
        return keys.flatMap((key, position) => {
          const isRepeat = key !== undefined && met.has(key);
          met.add(key);
          return isRepeat ? { at: [...at, position], value: REMOVE } : [];
        });
      }),
  );
}

/** A rule reads its targets' inverses in case it must write them. To judge, it need not read them again and again. */
function withoutInverses(reader: Reader): Reader {
  const isNeeded = (space: Space, name: string) =>
    !space.derived.some((d) => d.kind === 'inverse' && d.field.name === name && isUnread(space, d));
  return {
    session: reader.session,
    callOut: (action) => reader.callOut(action),
    find(space, filter, fields, options) {
      const needed = fields === ALL ? ALL : fields.filter((name) => isNeeded(space, name));
      return reader.find(space, filter, needed, options);
    },
  };
}
