import { setTimeout as sleep } from 'node:timers/promises';
import type { Document } from 'mongoose';
import { refuseArgument } from '../../arguments';
import { distinct } from '../../data/collections';
import { patch } from '../../data/patch';
import { type Location, valueAt } from '../../data/path';
import { type Doc, elementsOf } from '../../data/values';
import { modelOf } from '../../documents/identity';
import { isDocument, isEmbedded } from '../../intercept/mongoose';
import { spaceOf } from '../../intercept/registry';
import { isWithin } from '../../plan/mentions';
import { pauseBefore } from '../../run/attempts';
import { type Scope, timeoutError } from '../../run/scope';
import { expectSaved, scopeFor, type SessionOptions, storedSelf } from '../context';
import { reload } from '../reload';
import type { Place } from './place';
import type { Plan, Slot } from './plans';
import type { Roster } from './roster';
import { Trial } from './trial';
import { memberGuards, updateFor, wholeGuards } from './update';

/** One list, and how it was asked for. */
export interface Subject {
  readonly place: Place;
  readonly roster: Roster;
  readonly options: SessionOptions;
}

export interface Job {
  readonly plan: Plan;
  /** What the outcome depends on: the members that it edits, the whole list, or the document too. */
  readonly extent: 'members' | 'list' | 'document';
  /** A repeat in a unique list is then no error, and no change. */
  readonly mayRepeat?: boolean;
  /** `oneOf` paths follow the members that change. */
  readonly renames?: boolean;
}

export async function scopeOfEdit({ place, options }: Subject): Promise<Scope> {
  expectSaved('links', place.doc);
  // A list inside an entry is refreshed with the outermost list around it.
  if (place.doc.isModified(place.list.values.element(1).name))
    refuseArgument(`${place.label} has unsaved edits, which links() would overwrite. Save them first.`);
  return scopeFor(place.doc, options);
}

/** Carries out a job, and refreshes the document and those of the `targets` that are documents. */
export async function edit(subject: Subject, job: Job, targets: readonly unknown[]): Promise<boolean> {
  const { doc, list } = subject.place;
  const scope = await scopeOfEdit(subject);
  const deadline = performance.now() + scope.space.settings.timeoutMS;

  let outcome: Outcome;
  for (let attempt = 0; (outcome = await tryOnce(subject, job, scope)) === 'overtaken'; attempt++) {
    if (performance.now() > deadline)
      throw timeoutError(scope, 'other writes kept changing the list. Nothing was stored.');
    await sleep(pauseBefore(attempt));
  }
  await reload(scope, [doc], { names: [list.name], ...(outcome !== 'unchanged' && { as: outcome }) });
  if (outcome === 'unchanged') return false;

  const names = subject.roster.derived?.feeds.map(({ reference }) => reference.path.name) ?? [];
  const isAffected = (other: Document) =>
    !other.isNew && (names.length > 0 || spaceOf(modelOf(other)).derived.length > 0);
  const loaded = targets.filter(isDocument).filter((other) => other !== doc && !isEmbedded(other));
  await reload(
    scope,
    loaded.filter((other) => modelOf(other).db === scope.space.connection && isAffected(other)),
    { names },
  );
  return true;
}

/** The document as written, unless there was nothing to change or another write came between. */
type Outcome = Doc | 'unchanged' | 'overtaken';

/**
 * Plans on the stored list, and writes on condition that what the plan rests on is still so. The write goes
 * through the model's collection, and so keeps every rule.
 */
async function tryOnce(subject: Subject, job: Job, scope: Scope): Promise<Outcome> {
  const { place, roster } = subject;
  const { space, options } = scope;
  const stored = await storedSelf(scope, place.doc);
  const at = place.locate((part) => valueAt(stored, part));
  const slots = job.plan(elementsOf(valueAt(stored, at)));
  if (slots) expectFollowersSaved(subject, job, elementsOf(valueAt(stored, at)).length, slots);
  const wanted = (slots && (await tryOut(subject, job, scope, stored, at, slots))) ?? stored;
  const update = updateFor(space, stored, wanted);
  if (!update) return 'unchanged';

  const isLocal = job.extent === 'members' && !roster.hasValidators;
  const users = job.renames ? space.choices.flatMap(({ field }) => field.values.roots) : [];
  const guards = [
    ...place.anchors(stored, at),
    ...((isLocal && memberGuards(roster, stored, wanted, at, update)) ||
      wholeGuards(space, stored, distinct([...place.list.path.roots, ...users]))),
  ];
  const filter: Doc = { _id: stored._id, ...(guards.length > 0 && { $and: guards }) };
  try {
    const { matchedCount } = await modelOf(place.doc).collection.updateOne(filter, update, options);
    return matchedCount === 0 ? 'overtaken' : wanted;
  } catch (error) {
    if (job.mayRepeat && isRepeatIn(error, at)) return 'unchanged';
    throw error;
  }
}

/** A list with unsaved edits cannot be refreshed, so the `oneOf` paths in it could not follow their members. */
function expectFollowersSaved({ place, roster }: Subject, job: Job, size: number, slots: Slot[]): void {
  const staying = slots.filter(({ from, set }) => from !== undefined && !(roster.softRemove && set));
  for (const { field, source } of roster.space.choices) {
    const follows =
      job.renames ?? (staying.length < size && (field.tie?.onRemove ?? 'restrict') !== 'restrict');
    if (!follows || field.values.depth === 0 || !isWithin(source.name, place.list.name)) continue;
    const { name } = field.values.element(1);
    if (place.doc.isModified(name))
      refuseArgument(`\`${name}\` has unsaved edits, and has to follow ${place.label}. Save them first.`);
  }
}

/** The document as the slots would leave it. Undefined if they only repeat a member. */
async function tryOut(
  { place, roster }: Subject,
  job: Job,
  scope: Scope,
  stored: Doc,
  at: Location,
  slots: Slot[],
) {
  const members = elementsOf(valueAt(stored, at));
  const extent = job.extent === 'document' ? job.extent : roster.hasValidators ? 'list' : 'members';
  const touched = slots.flatMap(({ set }, position) => (set === undefined ? [] : position));
  if (extent === 'members' && touched.length === 0) {
    const value = slots.map(({ from = -1 }) => members[from]);
    return value.length + members.length > 0 ? patch(stored, [{ at, value }]) : undefined;
  }

  const trial = new Trial(place, stored, at, slots, scope.options.session);
  const { rules, key } = roster;
  for (const position of touched) {
    const [member, from] = [trial.result(position), slots[position]?.from];
    const identity = job.mayRepeat ? rules?.keyOf(member) : undefined;
    if (identity && members.some((other, i) => i !== from && rules?.keyOf(other) === identity))
      return undefined;
    if (job.renames && key && from !== undefined)
      trial.follow(scope.space, key, roster.read(members[from], key), roster.read(member, key));
  }
  return trial.conclude(extent);
}

/** Whether a write was refused for repeating a member of this list. */
function isRepeatIn(error: unknown, at: Location): boolean {
  const entries = Object.entries(
    (error as { errors?: Record<string, { kind?: string }> } | null)?.errors ?? {},
  );
  return entries.some(([path, { kind }]) => path === at.join('.') && kind === 'unique');
}
