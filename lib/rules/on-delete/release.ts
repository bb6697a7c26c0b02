// What the holders of deleted targets become.
import type { ChangeSet } from '../../core/change-set';
import { actionFor, casesOf, fieldsDeciding, leavesLink, namesDeciding } from '../../core/delete-actions';
import { replaceOrPull } from '../../core/edits/replace-or-pull';
import type { Reference } from '../../core/graph';
import { isSymmetric, type KeyChange, type Link, linksOf, restrictViolations } from '../../core/links';
import type { FanOut } from '../../core/size-limit';
import type { TrackedDocument } from '../../core/tracked-document';
import { obtain } from '../../data/collections';
import { union } from '../../data/fields';
import { type Edit, patch, REMOVE } from '../../data/patch';
import { overlap, type Site, valueAt } from '../../data/path';
import { type Doc, equal, keyOf, plain, storable } from '../../data/values';
import type { Reassigner } from '../../options';
import { type Action, isAssignments } from '../../schema/delete-cases';
import { releasingAsSet } from './as-set';

/** A target's key, and the target unless it was deleted unread. */
export type Lost = Pick<KeyChange, 'from'> & Partial<KeyChange>;

export const mergeTargetOf = ({ writes }: TrackedDocument): Doc | undefined =>
  writes.find((write) => write.kind === 'delete')?.mergeInto;

/** The edits of a `set` that the holder still lacks, beside one link. */
export function assignmentsDue(action: Action, holder: Doc, link: Site): Edit[] {
  return siblingsOf(action)
    .map(({ field, value }) => ({ at: field.path.locate(link.at), value }))
    .filter(({ at, value }) => !equal(valueAt(holder, at) ?? null, value));
}

const siblingsOf = (action: Action) => (isAssignments(action) ? action.siblings : []);

/** What to do about one link. */
interface Step {
  readonly link: Link;
  readonly action: Action;
}

/** Applies `onDelete` to every link to the targets that are `lost`. Given the time, it may not read the holders. */
export function releasing(reference: Reference, lost: readonly Lost[], now?: Date): FanOut {
  const { holder, path } = reference;
  const release = new Release(reference, lost);
  const actions = casesOf(reference).map(({ action }) => action);
  const values = lost.map(({ from }) => from);
  const form = now && !release.isMerge ? releasingAsSet(reference, values, now) : undefined;
  const deleting = actions.includes('cascade') ? holder.rules.filter((rule) => rule.deletes) : [];

  return {
    collection: holder,
    path,
    values,
    fields: union(fieldsJudged(reference), ...deleting.map(({ fields }) => fields)),
    ifLarge: changesOwnCase(reference) ? 'whole' : 'ahead',
    causes: lost.flatMap(({ tracked }) =>
      tracked ? [{ collection: tracked.collection, id: tracked.id }] : [],
    ),
    asSet: form && { reference, form },
    concerns:
      actions.length > 1 || actions.some(leavesLink)
        ? (tracked, changeSet) => release.stepsFor(tracked, changeSet).length > 0
        : undefined,
    act: (documents, changeSet) => release.apply(documents, changeSet),
  };
}

/** The top-level fields of a holder that the cases look at or set. */
export const fieldsJudged = (reference: Reference): string[] => [
  ...fieldsDeciding(reference),
  ...casesOf(reference).flatMap(({ action }) => siblingsOf(action).flatMap(({ field }) => field.path.roots)),
];

/** Such a holder cannot be done ahead of the delete, which would meet its link again and judge it anew. */
function changesOwnCase(reference: Reference): boolean {
  const deciding = namesDeciding(reference);
  return casesOf(reference)
    .flatMap(({ action }) => (leavesLink(action) ? siblingsOf(action) : []))
    .some(({ field }) => deciding.some((name) => overlap(name, field.name)));
}

export class Release {
  /** For the key of each lost target, the document that it is merged into, if any. */
  private readonly heirs: Map<string, Doc | undefined>;
  /** What each `reassign` function has answered, by key. */
  private readonly answers = new Map<Action, Map<string, unknown>>();

  constructor(
    private readonly reference: Reference,
    lost: readonly Lost[],
    /** Links that need nothing, whatever case they match. */
    private readonly isSettled?: (holder: Doc, link: Link) => boolean,
  ) {
    this.heirs = new Map(lost.map(({ tracked, from }) => [keyOf(from), tracked && mergeTargetOf(tracked)]));
  }

  get isMerge(): boolean {
    return [...this.heirs.values()].some(Boolean);
  }

  /** The links of one holder that call for a change. */
  stepsFor(tracked: TrackedDocument, changeSet: ChangeSet): Step[] {
    const { reference, heirs } = this;
    const { current } = tracked;
    if (!current) return [];
    return linksOf(reference, current).flatMap((link): Step | [] => {
      if (!heirs.has(link.key) || this.isSettled?.(current, link)) return [];
      const heir = heirs.get(link.key);
      if (heir)
        return {
          link,
          action: { siblings: [], link: reference.path.stored(reference.key.read(heir)) ?? null },
        };
      const action = actionFor(reference, current, link);
      // A holder that a later chunk would delete goes now, and so blocks nothing.
      if (action === 'restrict')
        return changeSet.otherChunks.willBeDeleted?.(tracked) ? { link, action } : [];
      return leavesLink(action) && assignmentsDue(action, current, link).length === 0 ? [] : { link, action };
    });
  }

  async apply(documents: readonly TrackedDocument[], changeSet: ChangeSet): Promise<void> {
    const { reference } = this;
    const stuck = new Map<string, unknown>();
    for (const tracked of documents) {
      const { current } = tracked;
      const steps = this.stepsFor(tracked, changeSet);
      if (!current || steps.length === 0) continue;
      const cascade = steps.find(({ action }) => action === 'cascade');
      if (cascade ?? steps.some(({ action }) => action === 'restrict')) {
        changeSet.remove(
          tracked,
          cascade && { reference, holderId: tracked.id, targetId: cascade.link.stored },
        );
        continue;
      }
      const replacements: Edit[] = [];
      for (const step of steps.filter(({ action }) => !leavesLink(action))) {
        const { link } = step;
        const value = await this.replacementFor(step, changeSet);
        // There is no placeholder, or it is the one being deleted.
        if (equal(value, link.stored)) stuck.set(link.key, link.value);
        replacements.push({ at: link.at, value });
      }
      const assignments = steps.flatMap(({ action, link }) => assignmentsDue(action, current, link));
      const edits = replaceOrPull(
        reference.holder,
        reference.field,
        patch(current, assignments),
        replacements,
      );
      changeSet[isSymmetric(reference) ? 'setDerived' : 'edit'](tracked, [...assignments, ...edits]);
    }
    // A later effect may yet delete the holders.
    const isHeld = () =>
      documents.some(({ current }) => linksOf(reference, current).some(({ key }) => stuck.has(key)));
    for (const found of await restrictViolations(reference, [...stuck.values()], changeSet))
      changeSet.deferredChecks.push(() => (isHeld() ? found : undefined));
  }

  private async replacementFor({ link, action }: Step, { reader }: ChangeSet): Promise<unknown> {
    if (typeof action === 'string') return action === 'pull' ? REMOVE : null;
    if (isAssignments(action)) return action.link;
    const answers = obtain(this.answers, action, () => new Map());
    if (!answers.has(link.key)) {
      const { reassign } = action;
      const ask = () => (reassign as Reassigner)({ targetId: plain(link.stored), session: reader.session });
      const id: unknown = typeof reassign === 'function' ? await reader.callOut(ask) : storable(reassign);
      answers.set(link.key, this.reference.field.castGiven(id) ?? link.stored);
    }
    return answers.get(link.key);
  }
}
