import { groupBy } from '../data/collections';
import type { ActiveRule } from '../declare/graph';
import type { Notice } from '../rules/rule';
import type { Draft } from './draft';
import { type Finding, isAbout } from './findings';
import { Rounds } from './rounds';
import { ALL, type Change, type Row, union } from './row';

/** Picks the rules that take part. */
export type Heeds = (rule: ActiveRule) => boolean;

type Show = (rule: ActiveRule, changes: Change[]) => unknown;

/** Completes a draft that holds the caller's changes, and returns what stands against it. */
export async function review(draft: Draft, heeds?: Heeds): Promise<Finding[]> {
  const written = [...draft.unseen].filter((row) => row.writes.length > 0);
  await present(draft, written.map(latest), 'admit', (rule, changes) => rule.admit?.(changes, draft), heeds);
  for (;;) {
    await settle(draft, heeds);
    const findings = await judge(draft, heeds);
    // A document that a later step would delete need not stay valid: it can go now.
    const doomed = findings.length > 0 && draft.doomed ? draft.rows().filter(draft.doomed) : [];
    const faulty = doomed.filter((row) => row.current && findings.some((finding) => isAbout(finding, row)));
    if (faulty.length === 0) return findings;
    for (const row of faulty) draft.put(row, null);
  }
}

const latest = (row: Row): Change => ({ row, before: row.seen, after: row.current });
const overall = (row: Row): Change => ({ row, before: row.original, after: row.current });

/** Lets the rules answer each change, and each other's answers, until nothing more changes. */
export async function settle(draft: Draft, heeds?: Heeds): Promise<void> {
  const rounds = new Rounds();
  const unconcluded = new Set<Row>();
  while (draft.unseen.size > 0) {
    const round = [...draft.unseen].map(latest);
    draft.unseen.clear();
    for (const { row, after } of round) {
      row.seen = after;
      unconcluded.add(row);
    }
    rounds.add(round);
    await present(draft, round, 'react', (rule, changes) => rule.react?.(changes, draft), heeds);
    if (draft.unseen.size > 0) continue;
    const settled = [...unconcluded].map(overall);
    unconcluded.clear();
    await present(draft, settled, 'conclude', (rule, changes) => rule.conclude?.(changes, draft), heeds);
  }
}

async function judge(draft: Draft, heeds?: Heeds): Promise<Finding[]> {
  const findings: Finding[][] = [draft.objections.flatMap((objection) => objection() ?? [])];
  const changes = outcome(draft);
  const check: Show = (rule, changed) =>
    findings.push(changed.flatMap(({ before, after }) => (after && rule.check?.(before, after)) ?? []));
  const consult: Show = async (rule, changed) => findings.push((await rule.judge?.(changed, draft)) ?? []);
  await present(draft, changes, 'check', check, heeds);
  await present(draft, changes, 'judge', consult, heeds);
  return findings.flat();
}

/** The hooks that a settled draft calls for. */
export async function announce(draft: Draft): Promise<Notice[]> {
  const notices: Notice[][] = [];
  await present(draft, outcome(draft), 'announce', async (rule, changes) => {
    notices.push((await rule.announce?.(changes, draft)) ?? []);
  });
  return notices.flat();
}

/** Each document that differs from how the write found it. */
export function outcome(draft: Draft): Change[] {
  const changed = draft.rows().filter((row) => row.current !== row.original);
  return changed.map(overall);
}

/** Shows each rule that has `stage` the changes that concern it, with the fields that it needs. */
async function present(
  draft: Draft,
  changes: readonly Change[],
  stage: 'admit' | 'react' | 'conclude' | 'check' | 'judge' | 'announce',
  show: Show,
  heeds: Heeds = () => true,
): Promise<void> {
  for (const [space, all] of groupBy(changes, ({ row }) => row.space)) {
    const woken = space.rules
      .filter((rule) => stage in rule && heeds(rule))
      .map((rule) => ({ rule, changed: all.filter((change) => concerns(rule, change)) }))
      .filter(({ changed }) => changed.length > 0);
    const lacking = woken.filter(({ rule, changed }) => changed.some(({ row }) => !row.has(rule.fields)));
    if (lacking.length > 0) {
      const rows = new Set(lacking.flatMap(({ changed }) => changed.map(({ row }) => row)));
      await draft.widen(space, [...rows], union(...lacking.map(({ rule }) => rule.fields)));
    }
    for (const { rule, changed } of woken) await show(rule, changed);
  }
}

function concerns({ triggers, deletes }: ActiveRule, { before, after }: Change): boolean {
  if (before === after) return false;
  if (!after) return deletes === true;
  return !before || triggers === ALL || triggers.some((field) => before[field] !== after[field]);
}
