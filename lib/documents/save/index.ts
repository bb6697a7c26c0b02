import type { ClientSession, Document } from 'mongoose';
import { distinct, listOf } from '../../data/collections';
import { rootsAmong, touches } from '../../data/fields';
import { withoutPositions } from '../../data/path';
import { type Doc, isDoc, isList } from '../../data/values';
import { receiptFor } from '../../intercept/inserted';
import { tiesAreOff } from '../../intercept/without-ties';
import {
  ambientSession,
  type AnyModel,
  aroundMethod,
  aroundStatic,
  encloseWrite,
  isDocument,
  isModified,
  isNew,
  onSave,
  onUpdate,
  rawFields,
  rawValue,
  schemaOf,
  unmarkModified,
  unversionedNoOp,
} from '../../mongoose';
import { dataIn, idOf, modelOf } from '../data';
import { refreshAfterWrite } from '../refresh';
import type { Written } from '../refresh/stale';
import { type DocumentRules, documentRulesOf } from '../rules';
import { documentStateOf, type Saving } from '../state';
import { noteStarted } from './create';
import { dropDerivedEdits, traced } from './derived';
import { guardWritableInverses, pullWithoutCopies } from './update';

/** Wraps each write that is made with loaded documents, to note what it sends and refresh them after it. */
export function wrapWrites(model: AnyModel, isTraced: boolean): void {
  onSave(
    model,
    (doc, options) => {
      const documentRules = documentRulesOf(modelOf(doc));
      const saving = documentRules && begin(doc, documentRules, isDoc(options) ? options : {}, false);
      if (!saving) return undefined;
      const resume = noteStarted(doc, saving);
      return (saved) => {
        resume?.();
        return finish(doc, saving, saved);
      };
    },
    isTraced ? (save) => traced(model, save) : undefined,
  );
  encloseWrite(model, beforeWrite, afterSave);
  onUpdate(
    model,
    (doc, paths, delta) => {
      const { saving } = documentStateOf(doc);
      if (!saving) return;
      saving.paths = paths;
      if (!touches(paths, saving.documentRules.triggers)) return;
      saving.sent = dataIn(rawFields(doc), rootsAmong(saving.documentRules.remembered, paths));
      if (tiesAreOff()) return;
      guardWritableInverses(doc, saving.documentRules, delta);
      pullWithoutCopies(saving.documentRules, delta);
    },
    withoutVersionCheck,
  );

  for (const name of ['insertMany', 'bulkSave']) {
    aroundStatic(model, name, (self, proceed, [given, options]) => {
      const documentRules = documentRulesOf(self);
      if (!documentRules || typeof given !== 'object') return proceed();
      return traced(self, () =>
        saveBatch(self, documentRules, listOf(given), isDoc(options) ? options : {}, proceed),
      );
    });
  }

  aroundMethod(model, 'deleteOne', (doc, proceed) => {
    const query = proceed() as { post?(hook: () => unknown): void; getOptions(): Doc } | undefined;
    const documentRules = documentRulesOf(modelOf(doc));
    if (!query || !documentRules?.targetPaths.length) return query;
    const session = () => sessionOf(modelOf(doc), query.getOptions());
    query.post?.(() => refreshAfterWrite([{ holder: doc, documentRules, change: 'deleted' }], session));
    return query;
  });
}

/** Under `optimisticConcurrency`, Mongoose compares the version even if dropped edits leave nothing to write. */
function withoutVersionCheck(doc: Document): unknown {
  const { dropped, saving } = documentStateOf(doc);
  // `bulkSave` sends nothing for such a document.
  const isChecked = !saving?.inBatch && Boolean(schemaOf(doc).get('optimisticConcurrency'));
  return dropped && isChecked ? unversionedNoOp(doc) : undefined;
}

function sessionOf(model: AnyModel, options: Doc): ClientSession | undefined {
  const session = 'session' in options ? (options.session as ClientSession | null) : ambientSession(model);
  return session ?? undefined;
}

const versionOf = (doc: Document, { collection }: DocumentRules) =>
  collection.versionKey && rawValue(doc, collection.versionKey);

/** Undefined for a document that is being saved already, which Mongoose goes on to refuse. */
function begin(
  doc: Document,
  documentRules: DocumentRules,
  options: Doc,
  inBatch: boolean,
): Saving | undefined {
  const state = documentStateOf(doc);
  if (state.saving) return undefined;
  dropDerivedEdits(doc, documentRules);
  state.saving = {
    documentRules,
    isNew: isNew(doc),
    inBatch,
    options,
    version: versionOf(doc, documentRules),
    paths: [],
    cleanups: [],
  };
  return state.saving;
}

function end(doc: Document, saving: Saving): void {
  const state = documentStateOf(doc);
  if (state.saving !== saving) return;
  state.saving = undefined;
  saving.undoTemporaryEdits?.();
  saving.batchEntry?.leave();
  for (const cleanup of saving.cleanups) cleanup();
}

/** What a save has stored. The paths whose edits it dropped count as changed, so that they are refreshed. */
function written(doc: Document, documentRules: DocumentRules, saving: Saving): Written {
  const state = documentStateOf(doc);
  const dropped = [...(state.dropped ?? [])];
  state.dropped = undefined;
  for (const path of dropped) if (!isModified(doc, path)) unmarkModified(doc, path);
  return {
    holder: doc,
    documentRules,
    change: saving.isNew ? 'inserted' : distinct([...saving.paths, ...dropped].map(withoutPositions)),
    versioned: versionOf(doc, documentRules) !== saving.version,
    sent: saving.sent,
    stored: saving.receipt?.stored,
  };
}

async function finish(doc: Document, saving: Saving, saved: unknown): Promise<unknown> {
  try {
    const result = await saved;
    // With `middleware: false`, the hook has not run. The app's own `save` method may have stored nothing.
    if (documentStateOf(doc).saving === saving && !isNew(doc)) await afterSave.call(doc);
    return result;
  } finally {
    end(doc, saving);
  }
}

function beforeWrite(this: Document): void {
  const { saving } = documentStateOf(this);
  // The write must not send the temporary edits.
  saving?.undoTemporaryEdits?.();
  // The app's hooks may have made more edits.
  if (saving) dropDerivedEdits(this, saving.documentRules);
  saving?.batchEntry?.name(idOf(this));
  if (!saving?.isNew) return;
  const { remembered, collection, activeConstraints } = saving.documentRules;
  saving.sent = dataIn(rawFields(this), remembered);
  const mayChange =
    activeConstraints.length > 0 || collection.derived.some((one) => one.inputs(one).length > 0);
  if (!mayChange || saving.inBatch) return;
  saving.receipt = receiptFor(collection, idOf(this));
  saving.cleanups.push(saving.receipt.discard);
}

function afterSave(this: Document): Promise<void> | undefined {
  const { saving } = documentStateOf(this);
  const documentRules = documentRulesOf(modelOf(this));
  if (!saving || saving.inBatch || !documentRules) return undefined;
  end(this, saving);
  if (!saving.isNew && !documentStateOf(this).dropped && !touches(saving.paths, documentRules.triggers))
    return undefined;
  const session = () => this.$session() ?? sessionOf(modelOf(this), saving.options);
  return refreshAfterWrite([written(this, documentRules, saving)], session);
}

/** The cleanups of the batches under way, since `insertMany` makes most of its documents out of sight. */
const batches = new Map<(() => void)[], DocumentRules>();

async function saveBatch(
  model: AnyModel,
  documentRules: DocumentRules,
  given: readonly unknown[],
  options: Doc,
  proceed: () => unknown,
): Promise<unknown> {
  const savings = new Map<Document, Saving>();
  for (const doc of given.filter(isDocument)) {
    const saving = begin(doc, documentRules, options, true);
    if (saving) savings.set(doc, saving);
  }
  const cleanups: (() => void)[] = [];
  batches.set(cleanups, documentRules);

  let made: unknown;
  try {
    made = await proceed();
    return made;
  } catch (error) {
    made = (error as { insertedDocs?: unknown } | undefined)?.insertedDocs ?? [];
    throw error;
  } finally {
    batches.delete(cleanups);
    for (const cleanup of cleanups) cleanup();
    const writes: Written[] = [];
    for (const [doc, saving] of savings) {
      end(doc, saving);
      const isStored = !isNew(doc) && (saving.isNew || !isModified(doc));
      if (isStored) writes.push(written(doc, documentRules, saving));
    }
    const inserted = isList(made) ? made : given;
    for (const holder of inserted.filter(isDoc))
      if (!isDocument(holder) || !savings.has(holder))
        writes.push({ holder, documentRules, change: 'inserted' });
    await refreshAfterWrite(writes, () => sessionOf(model, options));
  }
}

/** Calls `cleanup` when the write that a document is being validated for is over. False if there is none. */
export function afterWrite(doc: Document, cleanup: () => void): boolean {
  const documentRules = documentRulesOf(modelOf(doc));
  const batch = [...batches].findLast(([, other]) => other === documentRules);
  const cleanups = documentStateOf(doc).saving?.cleanups ?? batch?.[0];
  cleanups?.push(cleanup);
  return cleanups !== undefined;
}
