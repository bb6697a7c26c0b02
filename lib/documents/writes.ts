import type { ClientSession, Document } from 'mongoose';
import { distinct, listOf } from '../data/collections';
import { type Doc, isDoc, isList } from '../data/values';
import type { AnyModel } from '../declare/graph';
import {
  ambientSession,
  aroundMethod,
  encloseWrite,
  isDocument,
  onSave,
  onUpdate,
  rawFields,
  rawValue,
  wrap,
} from '../intercept/mongoose';
import { tiesAreOff } from '../intercept/without-ties';
import { withoutPositions } from '../plan/mentions';
import { guardWritable } from './conflicts';
import { noteStarted } from './creating';
import { dataIn } from './data';
import { follow } from './follow';
import { idOf, modelOf } from './identity';
import { memoryOf, type Saving } from './memory';
import { rootsAmong, touches } from './names';
import { type Profile, profileOf } from './profile';
import { pullWithoutCopies } from './pulls';
import type { Written } from './stale';

/** Follows each write that is made with loaded documents, from its start to the refresh. */
export function followWrites(model: AnyModel): void {
  onSave(model, (doc, options) => {
    const profile = profileOf(modelOf(doc));
    const saving = profile && begin(doc, profile, isDoc(options) ? options : {}, false);
    if (!saving) return undefined;
    const resume = noteStarted(doc, saving);
    return (saved) => {
      resume?.();
      return finish(doc, saving, saved);
    };
  });
  encloseWrite(model, beforeWrite, afterSave);
  onUpdate(model, (doc, paths, delta) => {
    const { saving } = memoryOf(doc);
    if (!saving) return;
    saving.paths = paths;
    if (!touches(paths, saving.profile.triggers)) return;
    saving.sent = dataIn(rawFields(doc), rootsAmong(saving.profile.remembered, paths));
    if (tiesAreOff()) return;
    guardWritable(doc, saving.profile, delta);
    pullWithoutCopies(saving.profile, delta);
  });

  for (const name of ['insertMany', 'bulkSave']) {
    wrap<AnyModel>(model, name, (self, proceed, [given, options]) => {
      const profile = profileOf(self);
      if (!profile) return proceed();
      return saveBatch(self, profile, listOf(given), isDoc(options) ? options : {}, proceed);
    });
  }

  aroundMethod(model, 'deleteOne', (doc, proceed) => {
    const query = proceed() as { post?(hook: () => unknown): void; getOptions(): Doc };
    const profile = profileOf(modelOf(doc));
    if (!profile?.targetPaths.length) return query;
    const session = () => sessionOf(modelOf(doc), query.getOptions());
    query.post?.(() => follow([{ holder: doc, profile, change: 'deleted' }], session));
    return query;
  });
}

function sessionOf(model: AnyModel, options: Doc): ClientSession | undefined {
  const session = 'session' in options ? (options.session as ClientSession | null) : ambientSession(model);
  return session ?? undefined;
}

const versionOf = (doc: Document, { space }: Profile) => space.versionKey && rawValue(doc, space.versionKey);

/** Undefined for a document that is being saved already, which Mongoose goes on to refuse. */
function begin(doc: Document, profile: Profile, options: Doc, inBatch: boolean): Saving | undefined {
  const memory = memoryOf(doc);
  if (memory.saving) return undefined;
  memory.saving = {
    profile,
    isNew: doc.isNew,
    inBatch,
    options,
    version: versionOf(doc, profile),
    paths: [],
    cleanups: [],
  };
  return memory.saving;
}

function end(doc: Document, saving: Saving): void {
  const memory = memoryOf(doc);
  if (memory.saving !== saving) return;
  memory.saving = undefined;
  saving.undoProvisional?.();
  saving.sibling?.leave();
  for (const cleanup of saving.cleanups) cleanup();
}

const written = (doc: Document, profile: Profile, { isNew, paths, version, sent }: Saving): Written => ({
  holder: doc,
  profile,
  change: isNew ? 'inserted' : distinct(paths.map(withoutPositions)),
  versioned: versionOf(doc, profile) !== version,
  sent,
});

async function finish(doc: Document, saving: Saving, saved: unknown): Promise<unknown> {
  try {
    const result = await saved;
    // With `middleware: false`, the hook has not run.
    if (memoryOf(doc).saving === saving) await afterSave.call(doc);
    return result;
  } finally {
    end(doc, saving);
  }
}

function beforeWrite(this: Document): void {
  const { saving } = memoryOf(this);
  // The write must not send the provisional edits.
  saving?.undoProvisional?.();
  saving?.sibling?.name(idOf(this));
  if (saving?.isNew) saving.sent = dataIn(rawFields(this), saving.profile.remembered);
}

function afterSave(this: Document): Promise<void> | undefined {
  const { saving } = memoryOf(this);
  const profile = profileOf(modelOf(this));
  if (!saving || saving.inBatch || !profile) return undefined;
  end(this, saving);
  if (!saving.isNew && !touches(saving.paths, profile.triggers)) return undefined;
  const session = () => this.$session() ?? sessionOf(modelOf(this), saving.options);
  return follow([written(this, profile, saving)], session);
}

/** The cleanups of the batches under way, since `insertMany` makes most of its documents out of sight. */
const batches = new Map<(() => void)[], Profile>();

async function saveBatch(
  model: AnyModel,
  profile: Profile,
  given: readonly unknown[],
  options: Doc,
  proceed: () => unknown,
): Promise<unknown> {
  const savings = new Map<Document, Saving>();
  for (const doc of given.filter(isDocument)) {
    const saving = begin(doc, profile, options, true);
    if (saving) savings.set(doc, saving);
  }
  const cleanups: (() => void)[] = [];
  batches.set(cleanups, profile);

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
      const isStored = !doc.isNew && (saving.isNew || !doc.isModified());
      if (isStored) writes.push(written(doc, profile, saving));
    }
    const inserted = isList(made) ? made : given;
    for (const holder of inserted.filter(isDoc))
      if (!isDocument(holder) || !savings.has(holder)) writes.push({ holder, profile, change: 'inserted' });
    await follow(writes, () => sessionOf(model, options));
  }
}

/** Calls `cleanup` when the write that a document is being validated for is over. False if there is none. */
export function afterWrite(doc: Document, cleanup: () => void): boolean {
  const profile = profileOf(modelOf(doc));
  const batch = [...batches].findLast(([, other]) => other === profile);
  const cleanups = memoryOf(doc).saving?.cleanups ?? batch?.[0];
  cleanups?.push(cleanup);
  return cleanups !== undefined;
}
