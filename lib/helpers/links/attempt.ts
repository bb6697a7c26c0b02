import { refuseArgument } from '../../arguments';
import type { CollectionInfo } from '../../core/graph';
import { reachedFrom } from '../../core/reach';
import { RENAMES } from '../../core/write';
import { patch } from '../../data/patch';
import { isWithin, type Location, valueAt } from '../../data/path';
import { type Doc, elementsOf } from '../../data/values';
import { modelOf } from '../../documents/data';
import { followsRemoval } from '../../documents/one-of';
import { afterHooksCalled } from '../../engine/after-hooks';
import { type CallContext, expectTransactionOpen } from '../../engine/context';
import { EXACT, isModified } from '../../mongoose';
import { expectStored } from '../expect';
import { reloadsOf, type Written } from '../reload';
import { ListEdit } from './list-edit';
import type { Membership } from './membership';
import type { StoredList } from './place';
import { editedIn, type Extent, type Job, type Slot, type Subject } from './plans';
import { statementFor } from './statement';

/** What was written, unless there was nothing to change or another write came between. */
type Outcome = Written | 'unchanged' | 'overtaken';

/** The options of a command also decode its error, whose `code` has to be a JavaScript number. */
const DECODING = { ...EXACT, promoteValues: true, promoteLongs: true };

/**
 * Plans on the stored list, and writes on condition that what the plan rests on is still so. The write goes
 * through the model's collection, and so keeps every rule.
 */
export async function attemptEdit(subject: Subject, job: Job, context: CallContext): Promise<Outcome> {
  const { place, membership } = subject;
  const stored = place.findIn(await expectStored(context, place.doc));
  const slots = job.plan(stored.members);
  if (!slots) return 'unchanged';
  expectFollowersSaved(subject, job, stored, slots);
  const wanted = await wantedDocument(subject, job, context, stored, slots);
  const statement = wanted && statementFor(membership, job, stored, wanted);
  if (!statement) return 'unchanged';

  expectTransactionOpen(context);
  try {
    const { collection } = modelOf(place.doc);
    const options = { ...context.options, [RENAMES]: renamesOf(membership, job, stored, slots, wanted) };
    const [reloads, hooks] = [reloadsOf(place.doc), afterHooksCalled()];
    const returning = { ...options, ...DECODING, returnDocument: 'after' } as const;
    const doc = await collection.findOneAndUpdate(statement.filter, statement.update, returning);
    if (!doc) return 'overtaken';
    const mayBeGone = slots.length <= stored.members.length && deletesOnUpdate(context.collection);
    const mayBeStale = mayBeGone || afterHooksCalled() !== hooks;
    return { doc, isLatest: () => !mayBeStale && reloadsOf(place.doc) === reloads };
  } catch (error) {
    if (job.mayRepeat && isRepeatIn(error, stored.at)) return 'unchanged';
    throw error;
  }
}

/** Whether the effects of an update may delete documents, and so in the end the one that it returns. */
const deletesOnUpdate = (collection: CollectionInfo) =>
  reachedFrom(collection).some(({ rules }) =>
    rules.some((rule) => 'deletesDocument' in rule || 'applyFinalEffects' in rule),
  );

/** The uses in other documents follow a rename as an effect of the write. */
function renamesOf(membership: Membership, job: Job, stored: StoredList, slots: Slot[], wanted: Doc) {
  const { key } = membership;
  if (!job.renames || !key) return undefined;
  const members = elementsOf(valueAt(wanted, stored.at));
  const moves = editedIn(slots).map((position) => ({
    from: membership.read(stored.members[position], key),
    to: membership.read(members[position], key),
  }));
  return { name: key.name, moves };
}

/** A list with unsaved edits cannot be refreshed, so the `oneOf` paths in it could not follow their members. */
function expectFollowersSaved(
  { place, membership }: Subject,
  job: Job,
  stored: StoredList,
  slots: Slot[],
): void {
  const staying = slots.filter(({ from, set }) => from !== undefined && !(membership.softRemove && set));
  const removes = staying.length < stored.members.length;
  for (const constraint of membership.collection.oneOfConstraints) {
    const { field, source } = constraint;
    const follows = job.renames ?? (removes && followsRemoval(constraint));
    if (!follows || field.values.depth === 0 || !isWithin(source.name, place.list.name)) continue;
    const { name } = field.values.element(1);
    if (isModified(place.doc, name))
      refuseArgument(
        `\`${name}\` has unsaved edits, and its \`oneOf\` may change it along with ${place.label}. Save them first.`,
      );
  }
}

/** The document as the slots would leave it, validated. Undefined if they only repeat a member. */
async function wantedDocument(
  { place, membership }: Subject,
  job: Job,
  context: CallContext,
  stored: StoredList,
  slots: Slot[],
): Promise<Doc | undefined> {
  const { doc, at, members } = stored;
  const extent = extentToValidate(membership, job);
  const edited = editedIn(slots);
  if (extent === 'members' && edited.length === 0) {
    // A list that is missing stays so, and does not become an empty one.
    if (members.length === 0) return doc;
    return patch(doc, [{ at, value: slots.map(({ from = -1 }) => members[from]) }]);
  }

  const listEdit = new ListEdit(place, stored, slots, context.options.session);
  const { rules, key } = membership;
  for (const position of edited) {
    const member = listEdit.result(position);
    const from = slots[position]?.from;
    const uniqueKey = job.mayRepeat ? rules?.keyOf(member) : undefined;
    if (uniqueKey && members.some((other, i) => i !== from && rules?.keyOf(other) === uniqueKey))
      return undefined;
    if (job.renames && key && from !== undefined)
      listEdit.follow(
        context.collection,
        key,
        membership.read(members[from], key),
        membership.read(member, key),
      );
  }
  return listEdit.validate(extent);
}

function extentToValidate({ hasValidators }: Membership, job: Job): Extent {
  if (job.extent === 'document') return 'document';
  return hasValidators ? 'list' : 'members';
}

/** Whether a write was refused for repeating a member of this list. */
function isRepeatIn(error: unknown, at: Location): boolean {
  const errors = (error as { errors?: Record<string, { kind?: string }> } | null)?.errors;
  return errors?.[at.join('.')]?.kind === 'unique';
}
