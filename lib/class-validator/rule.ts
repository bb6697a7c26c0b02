import { chunksOf, distinct } from '../data/collections';
import { equal, keyOf, plain } from '../data/values';
import type { Space } from '../declare/graph';
import { isComplete } from '../documents/data';
import type { Inspection, Inspector } from '../documents/profile';
import { afterWrite } from '../documents/writes';
import type { Violation } from '../plan/findings';
import { ALL } from '../plan/row';
import type { Rule } from '../rules/rule';
import { type Case, casesOf, pathOf } from './cases';
import type { Check, Verdict } from './checks';
import { type Subjects, subjectsIn } from './subjects';

interface Outcome extends Case, Verdict {}

/** Asynchronous validators may each send a query. */
const AT_ONCE = 100;

export const classRules = (space: Space): Rule[] =>
  subjectsIn(space).map((subjects) => classRule(space, subjects));

function classRule(space: Space, subjects: Subjects): Rule & Inspector {
  const { model, path, checks } = subjects;
  const passes = new Passes(checks);

  function violationsOf(outcome: Outcome): Violation[] {
    const { failure, id, subject, check } = outcome;
    if (!failure) return [];
    return [{ ...failure, model, id, path: pathOf(outcome), value: plain(subject[check.property]) }];
  }

  const casesIn = ({ before, after, wants }: Inspection) =>
    casesOf(subjects, before, after).filter((one) => wants(pathOf(one)));

  // A verdict that rests on a path that is not loaded is left to the write.
  const conclusive = ({ doc }: Inspection, outcomes: readonly Outcome[]) =>
    outcomes.filter(({ inputs }) => inputs.every((field) => isComplete(doc, path.to(field).name)));

  return {
    kind: 'classValidator',
    space,
    watches: watchedBy(subjects),
    reads: path.name ? path.roots : ALL,

    async judge(changes, draft) {
      const cases = changes.flatMap(({ before, after }) => (after ? casesOf(subjects, before, after) : []));
      const open = cases.filter((one) => !passes.has(one));
      const outcomes = await runAll(open, (action) => draft.reader.callOut(action));
      return outcomes.flatMap(violationsOf);
    },

    async inspect(inspection) {
      const outcomes = conclusive(inspection, await runAll(casesIn(inspection)));
      passes.keepUntilWritten(inspection.doc, outcomes);
      return outcomes.flatMap(violationsOf);
    },

    inspectSync(inspection) {
      const outcomes = casesIn(inspection).map((one) => ({ ...one, ...one.check.runSync(one.subject) }));
      return conclusive(inspection, outcomes).flatMap(violationsOf);
    },
  };
}

/** What validation has passed for the saves under way, so that the write need not run those decorators again. */
class Passes {
  private readonly byCase = new Map<string, Outcome>();

  constructor(private readonly checks: readonly Check[]) {}

  keepUntilWritten(doc: Inspection['doc'], outcomes: readonly Outcome[]): void {
    const passed = outcomes.filter(({ failure }) => !failure);
    const isBeingWritten = afterWrite(doc, () => {
      for (const outcome of passed) this.byCase.delete(this.keyOf(outcome));
    });
    if (isBeingWritten) for (const outcome of passed) this.byCase.set(this.keyOf(outcome), outcome);
  }

  /** A pass stands only if the fields that the decorators read are still the same. */
  has(one: Case): boolean {
    const earlier = this.byCase.get(this.keyOf(one));
    return earlier?.inputs.every((field) => equal(earlier.subject[field], one.subject[field])) === true;
  }

  private keyOf({ id, at, check }: Case): string {
    return `${keyOf(id)} ${at.join('.')} ${this.checks.indexOf(check)}`;
  }
}

async function runAll(
  cases: readonly Case[],
  callOut = (action: () => Promise<Outcome[]>) => action(),
): Promise<Outcome[]> {
  const run = async (one: Case) => ({ ...one, ...(await one.check.run(one.subject)) });
  const outcomes: Outcome[] = [];
  for (const chunk of chunksOf(cases, AT_ONCE)) {
    const judged = await callOut(() => Promise.all(chunk.map(run)));
    outcomes.push(...judged);
  }
  return outcomes;
}

function watchedBy({ path, checks }: Subjects): Rule['watches'] {
  const hasGetter = checks.some((check) => check.isComputed);
  const properties = checks.flatMap(({ property }) => path.to(property).names);
  if (!path.name) return hasGetter ? ALL : distinct(properties);

  // Setting any field of a missing subdocument creates it, as does writing past the end of an array.
  const isArrayEntry = path.depth > 0 && path.element().name === path.name;
  return isArrayEntry && !hasGetter ? distinct([`${path.name}.#`, ...properties]) : path.names;
}
