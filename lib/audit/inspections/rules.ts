import type { ActiveRule, Space } from '../../declare/graph';
import { Budget } from '../../plan/budget';
import { Draft, type Reader, withFind } from '../../plan/draft';
import { isBlock } from '../../plan/findings';
import { ALL, type Row, union } from '../../plan/row';
import type { ProblemKind } from '../problem';
import { defect, type Inspection, isUnread, type RowDefect } from './inspection';

/** Whether a target exists has a faster inspection of its own. */
const INSPECTED_APART = ['exists', 'onDelete'];

/** One pass for all the rules that can judge a collection's stored documents, if it has any. */
export function brokenRules(space: Space): Inspection[] {
  const rules = space.rules.filter(
    (rule) => 'check' in rule || ('judge' in rule && !INSPECTED_APART.includes(rule.kind)),
  );
  if (rules.length === 0) return [];
  const inspection: Inspection = {
    space,
    task: space.model.modelName,
    fields: union(...rules.map(({ fields }) => fields)),
    mends: 'none',
    examine: async (rows, { draft }) => ({ defects: await defectsAgainst(rules, rows, draft.reader) }),
  };
  return [inspection];
}

/** What the rules would say of each document if it were new, since all its violations would be new too. */
export async function defectsAgainst(
  rules: readonly ActiveRule[],
  rows: readonly Row[],
  reader: Reader,
): Promise<RowDefect[]> {
  const scratch = new Draft(withoutInverses(reader), Budget.unlimited());
  const changes = rows.map((row) => ({ row, before: null, after: row.current }));
  const byId = new Map(rows.map((row) => [row.current?._id, row]));
  const defects: RowDefect[] = [];
  for (const rule of rules) {
    const checked = changes.flatMap(({ after }) => (after && rule.check?.(null, after)) ?? []);
    const judged = (await rule.judge?.(changes, scratch)) ?? [];
    const remedy = rule.kind === 'unique' ? 'duplicates' : undefined;
    for (const finding of [...checked, ...judged]) {
      if (isBlock(finding)) continue;
      const { kind, model, id, path, value } = finding;
      const row = byId.get(id);
      if (row) defects.push(defect(kind as ProblemKind, { model }, row, { at: [path], value }, remedy));
    }
  }
  return defects;
}

/** A rule reads its targets' inverses in case it must write them. To judge, it need not read them again and again. */
function withoutInverses(reader: Reader): Reader {
  const isNeeded = (space: Space, name: string) =>
    !space.derived.some((one) => one.kind === 'inverse' && one.field.name === name && isUnread(space, one));
  return withFind(reader, (space, filter, fields, options) => {
    const needed = fields === ALL ? ALL : fields.filter((name) => isNeeded(space, name));
    return reader.find(space, filter, needed, options);
  });
}
