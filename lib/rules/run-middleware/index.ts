import type { Document } from 'mongoose';
import type { ChangeSet } from '../../core/change-set';
import { actionFor, fieldsDeciding, mayApply } from '../../core/delete-actions';
import type { CollectionInfo, Reference } from '../../core/graph';
import { linksOf } from '../../core/links';
import { type Definition, type HookCall, none, type Rule } from '../../core/rule';
import type { Change, Removal, TrackedDocument } from '../../core/tracked-document';
import { distinct, obtain } from '../../data/collections';
import { ALL } from '../../data/fields';
import { type Doc, keyOf, plain } from '../../data/values';
import { hydrate, runPostDelete, runPreDelete } from '../../mongoose';
import { declaredCasesOf } from '../../schema/delete-cases';
import type { Field } from '../../schema/fields';
import { flag } from '../../schema/shapes';

/** The documents that a tie deletes run their `deleteOne` document middleware. */
export const runMiddleware: Definition<Field, Reference> = {
  options: { runMiddleware: flag },

  needsTarget: () => ({ watches: [] }),

  declare(field, tie) {
    if (!tie.runMiddleware) return undefined;
    if (!tie.onOrphan && !declaredCasesOf(field).some(({ action }) => action === 'cascade')) {
      field.fail(
        '`runMiddleware` is for the documents that a tie deletes, and this one deletes none. ' +
          "It has no `onDelete: 'cascade'` and no `onOrphan`. " +
          'To run code when a reference is removed, use `beforeRemove`.',
      );
    }
    // With a rule at both ends, neither is deleted unread, so it is known which holders lost their target.
    return (reference) =>
      distinct([reference.target, ...(mayApply(reference, 'cascade') ? [reference.holder] : [])]).map((end) =>
        onDeletions(reference, end),
      );
  },
};

function onDeletions(reference: Reference, collection: CollectionInfo): Rule {
  const { field, holder, target, path, key } = reference;
  const isHolder = collection === holder;
  return {
    kind: 'runMiddleware',
    reference,
    collection,
    watches: [],
    reads: [
      ...(isHolder ? [...path.roots, ...fieldsDeciding(reference)] : []),
      ...(collection === target ? key.roots : []),
    ],
    deletes: true,
    describe: () => (collection === target ? [{ field, text: 'runs middleware' }] : []),
    audit: none,
    serverValidator: none,
    async collectHooks(changes, changeSet) {
      const deleted = changes.filter(
        ({ tracked, after }) => !after && !isCallers(tracked, changeSet) && !reported.has(tracked),
      );
      const cascadeTo = isHolder && deleted.length > 0 ? cascades(reference, changeSet) : undefined;
      const due = deleted.flatMap((change) => {
        const { tracked } = change;
        const removal = tracked.removal?.reference === reference ? tracked.removal : cascadeTo?.(change);
        return removal ? { tracked, removal } : [];
      });
      const documents = due.map(({ tracked }) => tracked);
      for (const tracked of documents) reported.add(tracked);
      await changeSet.widen(collection, documents, ALL);
      return due.map(({ tracked, removal }) => hookCallFor(tracked, removal, changeSet));
    },
  };
}

/** A document that several ties delete runs its middleware once. */
const reported = new WeakSet<TrackedDocument>();

/** Mongoose has decided already whether the caller's own delete runs middleware, even if an earlier chunk makes it. */
const isCallers = (tracked: TrackedDocument, { otherChunks }: ChangeSet) =>
  tracked.writes.some(({ kind }) => kind === 'delete') || otherChunks.wasMatched?.(tracked) === true;

/** Tells the holders that the reference would have deleted, had another tie not come first. */
function cascades(reference: Reference, changeSet: ChangeSet): (change: Change) => Removal | undefined {
  const gone = changeSet.documents(reference.target).filter(({ current }) => !current);
  const byKey = new Map(gone.map((tracked) => [keyOf(reference.key.read(tracked.original)), tracked]));
  return ({ tracked, before }) => {
    const [link] = linksOf(reference, before);
    const target = link && byKey.get(link.key);
    const applies = before && link && target && actionFor(reference, before, link) === 'cascade';
    return applies ? { reference, holderId: tracked.id, targetId: link.stored } : undefined;
  };
}

/** A write is planned again if a hook writes. Its hooks must not run again, and all must meet the same document. */
const hookCalls = new WeakMap<ChangeSet, Map<string, HookCall>>();

function hookCallFor(tracked: TrackedDocument, removal: Removal, changeSet: ChangeSet): HookCall {
  const { collection, key, original } = tracked;
  const { reference, holderId, targetId } = removal;
  const model = collection === reference.holder ? reference.field.model : reference.targetModel;
  let hydrated: Document | undefined;
  const document = () => (hydrated ??= hydrate(model, plain(original)));

  const known = obtain(hookCalls, changeSet, () => new Map());
  return obtain(known, `${collection.name}\0${key}`, () => ({
    collection,
    event: { holderId: plain(holderId), targetId: plain(targetId), link: plain(original) as Doc },
    before: ({ session }) => runPreDelete(document(), session),
    after: () => runPostDelete(document()),
  }));
}
