import type { Document } from 'mongoose';
import type { Field } from '../declare/fields';
import type { AnyModel } from '../declare/graph';
import { isDocument, isEmbedded, onAssign, onLoad, traceCopies, wrap } from '../intercept/mongoose';
import { foreignFieldOf, keptByKey, withForeignFields } from './foreign-field';
import { memoryOf, targetsOf } from './memory';
import { modelOf, profileOf } from './profile';

/** Notes what a document is loaded and populated with, since an edit leaves no trace of what it replaced. */
export function watchLoading(model: AnyModel): void {
  onLoad(model, (doc, data) => {
    const profile = profileOf(modelOf(doc));
    if (!profile || profile.remembered.length + profile.linking.length === 0) return;
    const memory = memoryOf(doc);
    memory.stored = memory.stored ? { ...memory.stored, ...data } : data;
  });
  traceCopies(model);

  wrap<AnyModel>(model, 'populate', (self, proceed, args) => {
    const profile = profileOf(self);
    if (!profile) return proceed();
    const [docs, paths] = args;
    const populating = proceed([docs, withForeignFields(profile.space, paths), ...args.slice(2)]);
    const holders = profile.linking.length > 0 ? [docs].flat().filter(isDocument) : [];
    if (holders.length === 0) return populating;
    return Promise.resolve(populating).then((result) => {
      for (const holder of holders) targetsOf(holder, profile);
      return result;
    });
  });
}

/** Notes the documents that a reference is given, of which Mongoose often keeps only the id or a copy. */
export function watchAssigning(field: Field): void {
  onAssign(field.leaf, (owner, kept, given) => {
    if (isDocument(given)) {
      const holder = isEmbedded(owner)
        ? (owner as Document & { ownerDocument(): Document }).ownerDocument()
        : owner;
      (memoryOf(holder).targets ??= new Set()).add(given);
      // The copy has every path modified, which would pass for an edit of those that the library keeps.
      const derived = given === kept ? [] : (profileOf(modelOf(kept))?.derived ?? []);
      for (const path of derived) if (!given.isModified(path)) kept.unmarkModified(path);
    }
    return given !== kept && foreignFieldOf(field) ? keptByKey(field, owner, kept, given) : kept;
  });
}
