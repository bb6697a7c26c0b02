import { distinct, groupBy } from '../data/collections';
import { ALL, type Fields, union } from '../data/fields';
import type { ChangeSet } from './change-set';
import type { ActiveRule } from './graph';
import { Rounds } from './rounds';
import type { HookCall } from './rule';
import type { Change, TrackedDocument } from './tracked-document';
import { isAbout, type Violation } from './violations';

/** Picks the rules that take part. */
export type RuleFilter = (rule: ActiveRule) => boolean;

type Show = (rule: ActiveRule, changes: Change[]) => void | Promise<void>;

/** Completes a change set that holds the caller's changes, and returns what stands against it. */
export async function evaluate(changeSet: ChangeSet, ruleFilter?: RuleFilter): Promise<Violation[]> {
  const written = [...changeSet.unseen].filter((tracked) => tracked.writes.length > 0);
  await present(
    changeSet,
    written.map(latest),
    'normalize',
    (rule, changes) => rule.normalize?.(changes, changeSet),
    ruleFilter,
  );
  for (;;) {
    await settle(changeSet, ruleFilter);
    const violations = await validate(changeSet, ruleFilter);
    // A document that a later step would delete need not stay valid: it can go now.
    const { willBeDeleted } = changeSet.otherChunks;
    const leaving = violations.length > 0 && willBeDeleted ? changeSet.documents().filter(willBeDeleted) : [];
    const faulty = leaving.filter(
      (tracked) => tracked.current && violations.some((found) => isAbout(found, tracked)),
    );
    if (faulty.length === 0) return violations;
    for (const tracked of faulty) changeSet.remove(tracked);
  }
}

/** Judges a settled change set again, reading the targets that were taken to exist. */
export async function validateByReading(changeSet: ChangeSet): Promise<Violation[]> {
  changeSet.deltas.accepts = () => false;
  return validate(changeSet);
}

const latest = (tracked: TrackedDocument): Change => ({
  tracked,
  before: tracked.seen,
  after: tracked.current,
});
const overall = (tracked: TrackedDocument): Change => ({
  tracked,
  before: tracked.original,
  after: tracked.current,
});

/** Lets the rules answer each change, and each other's answers, until nothing more changes. */
export async function settle(changeSet: ChangeSet, ruleFilter?: RuleFilter): Promise<void> {
  const rounds = new Rounds();
  const unconcluded = new Set<TrackedDocument>();
  while (changeSet.unseen.size > 0) {
    const round = [...changeSet.unseen].map(latest);
    changeSet.unseen.clear();
    for (const { tracked, after } of round) {
      tracked.seen = after;
      unconcluded.add(tracked);
    }
    rounds.add(round);
    await present(
      changeSet,
      round,
      'applyEffects',
      (rule, changes) => rule.applyEffects?.(changes, changeSet),
      ruleFilter,
    );
    if (changeSet.unseen.size > 0) continue;
    const settled = [...unconcluded].map(overall);
    unconcluded.clear();
    await present(
      changeSet,
      settled,
      'applyFinalEffects',
      (rule, changes) => rule.applyFinalEffects?.(changes, changeSet),
      ruleFilter,
    );
  }
}

async function validate(changeSet: ChangeSet, ruleFilter?: RuleFilter): Promise<Violation[]> {
  const violations: Violation[] = [];
  const note = (found: readonly Violation[] | null | undefined) => {
    for (const one of found ?? []) violations.push(one);
  };
  for (const check of changeSet.deferredChecks) {
    const found = check();
    if (found) note('then' in found ? await found : [found]);
  }
  const changes = outcome(changeSet);
  const validateDocument: Show = (rule, changed) => {
    for (const { before, after } of changed) note(after && rule.validateDocument?.(before, after));
  };
  const consult: Show = async (rule, changed) => {
    note(await rule.validate?.(changed, changeSet));
  };
  await present(changeSet, changes, 'validateDocument', validateDocument, ruleFilter);
  await present(changeSet, changes, 'validate', consult, ruleFilter);
  return violations;
}

/** The hooks that a settled change set calls for. */
export async function collectHooks(changeSet: ChangeSet): Promise<HookCall[]> {
  const hookCalls: HookCall[][] = [];
  await present(changeSet, outcome(changeSet), 'collectHooks', async (rule, changes) => {
    hookCalls.push((await rule.collectHooks?.(changes, changeSet)) ?? []);
  });
  return hookCalls.flat();
}

/** Each document that differs from how the write found it. */
export function outcome(changeSet: ChangeSet): Change[] {
  const changed = changeSet.documents().filter((tracked) => tracked.current !== tracked.original);
  return changed.map(overall);
}

type Stage =
  'normalize' | 'applyEffects' | 'applyFinalEffects' | 'validateDocument' | 'validate' | 'collectHooks';

/** Shows each rule that has `stage` the changes that concern it, with the fields that it needs. */
async function present(
  changeSet: ChangeSet,
  changes: readonly Change[],
  stage: Stage,
  show: Show,
  ruleFilter?: RuleFilter,
): Promise<void> {
  for (const [collection, all] of groupBy(changes, ({ tracked }) => tracked.collection)) {
    const woken: [ActiveRule, Change[]][] = [];
    const lacking: TrackedDocument[] = [];
    let fields: Fields = [];
    for (const rule of collection.rules) {
      if (!rule[stage] || ruleFilter?.(rule) === false) continue;
      const changed = all.filter((change) => concerns(rule, change, stage));
      if (changed.length > 0) woken.push([rule, changed]);
      const count = lacking.length;
      for (const { tracked } of changed) if (!tracked.has(rule.fields)) lacking.push(tracked);
      if (lacking.length > count) fields = union(fields, rule.fields);
    }
    if (lacking.length > 0) await changeSet.widen(collection, distinct(lacking), fields);
    for (const [rule, changed] of woken) {
      const shown = show(rule, changed);
      if (shown) await shown;
    }
  }
}

function concerns(
  { triggers, deletes, reference }: ActiveRule,
  { tracked, before, after }: Change,
  stage: Stage,
): boolean {
  // The guard of an assumed document stands in for the rules of its list.
  if (before === after || (tracked.isAssumed && !reference && stage !== 'normalize')) return false;
  if (!after) return deletes === true;
  return !before || triggers === ALL || triggers.some((field) => before[field] !== after[field]);
}
