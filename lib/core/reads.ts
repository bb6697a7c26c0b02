// What a read asks of the server, and what it makes of the answer.
import { ALL, type Fields } from '../data/fields';
import type { Path } from '../data/path';
import type { Doc } from '../data/values';
import type { CollectionInfo } from './graph';
import type { Found } from './tracked-document';

/** The documents that have one of `values` at `path`. */
export interface Lookup {
  readonly collection: CollectionInfo;
  readonly path: Path;
  readonly values: readonly unknown[];
  readonly fields: Fields;
}

/** A lookup, and all that it finds. */
export interface Answer extends Lookup {
  readonly found: Found[];
}

const SIZE = '__tiesSize';

/** A projection cannot name a field that starts with `$`. */
const canProject = (names: readonly string[]) => !names.some((name) => name.startsWith('$'));

/** Undefined for the whole document. */
export function projectionOf(fields: Fields): Doc | undefined {
  if (fields === ALL || !canProject(fields)) return undefined;
  return { ...Object.fromEntries(fields.map((field) => [field, 1])), [SIZE]: { $bsonSize: '$$ROOT' } };
}

/** A document that was read with the projection of `fields`. */
export function measured({ model }: CollectionInfo, doc: Doc, fields: Fields): Found {
  const { calculateObjectSize } = model.base.mongo.BSON;
  if (fields === ALL) return { doc, size: calculateObjectSize(doc) };
  if (canProject(fields)) {
    const size = Number(doc[SIZE]);
    Reflect.deleteProperty(doc, SIZE);
    return { doc, size };
  }
  return { doc: only(doc, fields), size: calculateObjectSize(doc) };
}

/** A copy of a document, as a read of `fields` would give it. */
export const only = (doc: Doc, fields: Fields): Doc =>
  fields === ALL
    ? { ...doc }
    : Object.fromEntries(Object.entries(doc).filter(([name]) => name === '_id' || fields.includes(name)));
