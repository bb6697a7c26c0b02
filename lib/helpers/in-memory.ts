import type { Document } from 'mongoose';
import { patch } from '../data/patch';
import type { Doc } from '../data/values';
import { fieldsOf } from '../declare/fields';
import { contentOf, dataOf } from '../documents/data';
import { modelOf } from '../documents/identity';
import { isDocument } from '../intercept/mongoose';

/** A document's data, with the keys back that a populate with `match`, `limit` or `lean` hid. */
export function linksInMemory(doc: Document): Doc {
  const data = contentOf(doc);
  const edits = fieldsOf(modelOf(doc))
    .filter((field) => field.option('ref') ?? field.option('refPath'))
    .flatMap(({ path, entry }) =>
      path.sites(data).flatMap(({ at }) => {
        const around = entry?.locate(at) ?? [];
        const owner: unknown = around.length > 0 ? doc.get(around.join('.')) : doc;
        const name = at.slice(around.length).join('.');
        const keys: unknown =
          isDocument(owner) && !owner.isModified(name) ? owner.populated(name) : undefined;
        return keys === undefined ? [] : { at, value: dataOf(keys) };
      }),
    );
  return patch(data, edits);
}
