import type { Document, SchemaType } from 'mongoose';
import type { Field } from '../declare/fields';
import type { AnyModel } from '../declare/graph';
import {
  isDocument,
  isEmbedded,
  onAssign,
  onLoad,
  rawFields,
  schemasIn,
  traceCopies,
  wrap,
} from '../intercept/mongoose';
import { ALL } from '../plan/row';
import { dataIn } from './data';
import { foreignFieldOf, keptByKey, withForeignFields } from './foreign-field';
import { modelOf } from './identity';
import { memoryOf, targetsOf } from './memory';
import { profileOf } from './profile';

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

const tiedFields = new WeakMap<SchemaType, Field>();

/** Notes the documents that a reference is given, of which Mongoose often keeps only the id or a copy. */
export function watchAssigning(field: Field): void {
  tiedFields.set(field.leaf, field);
  watchType(field.leaf);
}

/** `saveGraph` must tell a copy from the document itself in every array of references, tied or not. */
export function watchCopying(model: AnyModel): void {
  for (const path of [...schemasIn(model.schema)].flatMap(({ paths }) => Object.values(paths))) {
    const member = path.instance === 'Array' ? path.getEmbeddedSchemaType() : undefined;
    if (member && [path, member].some(({ options }) => options.ref ?? options.refPath)) watchType(member);
  }
}

function watchType(type: SchemaType): void {
  onAssign(type, (owner, kept, given) => {
    if (given !== kept) memoryOf(kept).origin = { given, data: dataIn(rawFields(kept), ALL) };
    const field = tiedFields.get(type);
    if (!field) return kept;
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
