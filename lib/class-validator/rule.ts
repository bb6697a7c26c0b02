import { chunksOf, distinct } from '../data/collections';
import { EACH, type Location, type Site, valueAt } from '../data/path';
import { type Doc, equal, isDoc, keyOf, plain } from '../data/values';
import type { Space } from '../declare/graph';
import { isComplete } from '../documents/data';
import type { Inspection, Inspector } from '../documents/profile';
import { afterWrite } from '../documents/writes';
import type { Violation } from '../plan/findings';
import { ALL } from '../plan/row';
import type { Rule } from '../rules/rule';
import type { Check, Verdict } from './checks';
import { type Subjects, subjectsIn } from './subjects';

/** One changed property of one document or entry. */
interface Case {
  readonly id: unknown;
  readonly at: Location;
  readonly subject: Doc;
  readonly check: Check;
}

/** Asynchronous validators may each send a query. */
const AT_ONCE = 100;

export const classRules = (space: Space): Rule[] =>
  subjectsIn(space).map((subjects) => classRule(space, subjects));

function classRule(space: Space, subjects: Subjects): Rule & Inspector {
  const { model, path } = subjects;
  const nameOf = (field: string) => path.to(field).name;
  const pathOf = ({ at, check }: Case) => [...at, check.property].join('.');
  const violationsOf = (one: Case, { failure }: Verdict): Violation[] =>
    failure
      ? [{ ...failure, model, id: one.id, path: pathOf(one), value: plain(one.subject[one.check.property]) }]
      : [];

  /** What validation has passed for the saves under way. It stands if the stored result has the same inputs. */
  const passed = new Map<string, { subject: Doc; inputs: readonly string[] }>();
  const keyOfCase = (one: Case) =>
    `${keyOf(one.id)} ${one.at.join('.')} ${subjects.checks.indexOf(one.check)}`;
  const hasPassed = (one: Case) => {
    const earlier = passed.get(keyOfCase(one));
    return earlier?.inputs.every((field) => equal(earlier.subject[field], one.subject[field])) === true;
  };

  const casesIn = ({ before, after, wants }: Inspection) =>
    casesOf(subjects, before, after).filter((one) => wants(pathOf(one)));
  // A verdict that rests on a path that is not loaded is left to the write.
  const isSound = ({ doc }: Inspection, { inputs }: Verdict) =>
    inputs.every((field) => isComplete(doc, nameOf(field)));

  return {
    kind: 'classValidator',
    space,
    watches: watchedBy(subjects),
    reads: path.name ? path.roots : ALL,

    async judge(changes, draft) {
      const cases = changes.flatMap(({ before, after }) => (after ? casesOf(subjects, before, after) : []));
      const open = cases.filter((one) => !hasPassed(one));
      const verdicts = await runAll(open, (action) => draft.reader.callOut(action));
      return verdicts.flatMap(([one, verdict]) => violationsOf(one, verdict));
    },

    async inspect(inspection) {
      const all = await runAll(casesIn(inspection), (action) => action());
      const verdicts = all.filter(([, verdict]) => isSound(inspection, verdict));
      const passes = verdicts.filter(([, { failure }]) => !failure);
      const forget = () => {
        for (const [one] of passes) passed.delete(keyOfCase(one));
      };
      if (afterWrite(inspection.doc, forget))
        for (const [one, { inputs }] of passes) passed.set(keyOfCase(one), { subject: one.subject, inputs });
      return verdicts.flatMap(([one, verdict]) => violationsOf(one, verdict));
    },

    inspectSync: (inspection) =>
      casesIn(inspection).flatMap((one) => {
        const verdict = one.check.runSync(one.subject);
        return isSound(inspection, verdict) ? violationsOf(one, verdict) : [];
      }),
  };
}

type Verdicts = (readonly [Case, Verdict])[];

async function runAll(cases: readonly Case[], call: (action: () => Promise<Verdicts>) => Promise<Verdicts>) {
  const verdicts: Verdicts = [];
  const run = async (one: Case) => [one, await one.check.run(one.subject)] as const;
  for (const some of chunksOf(cases, AT_ONCE))
    verdicts.push(...(await call(() => Promise.all(some.map(run)))));
  return verdicts;
}

function watchedBy({ path, checks }: Subjects): Rule['watches'] {
  const isComputed = checks.some((check) => check.isComputed);
  const isEntry = path.steps.findLast((step) => step === EACH || typeof step === 'string') === EACH;
  const properties = checks.flatMap(({ property }) => path.to(property).names);
  if (!path.name) return isComputed ? ALL : distinct(properties);
  // Setting any field of a missing subdocument creates it, as does writing past the end of an array.
  return isEntry && !isComputed ? distinct([`${path.name}.#`, ...properties]) : path.names;
}

/** Every property of a new document or entry, and the changed ones of the others. */
function casesOf({ path, checks }: Subjects, before: Doc | null, after: Doc): Case[] {
  const [was, now] = [path.sites(before), path.sites(after)];
  // Entries may have moved, so they are known by `_id`, by content, and only then by position.
  const marks = ({ at, value }: Site) => {
    const id = valueAt(value, ['_id']);
    if (at.length === 0) return [''];
    return id == null
      ? [`is ${keyOf(value)}`, ...(was.length === now.length ? [at.join('.')] : [])]
      : [keyOf(id)];
  };
  const earlier = new Map(was.flatMap((site) => marks(site).map((mark) => [mark, site.value] as const)));

  return now.flatMap((site) => {
    const { at, value: subject } = site;
    const old = marks(site)
      .map((mark) => earlier.get(mark))
      .find(isDoc);
    if (!isDoc(subject)) return [];
    const isChanged = ({ isComputed, property }: Check) =>
      !old || !(isComputed ? equal(old, subject) : equal(old[property], subject[property]));
    return checks.filter(isChanged).map((check) => ({ id: after._id, at, subject, check }));
  });
}
