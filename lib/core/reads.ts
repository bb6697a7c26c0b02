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
  const asked = Object.entries(doc).filter(([name]) => name === '_id' || fields.includes(name));
  return { doc: Object.fromEntries(asked), size: calculateObjectSize(doc) };
}

/** A pipeline on the first lookup's collection that answers them all. A transaction allows no `$unionWith`. */
export function joined(lookups: readonly [Lookup, ...Lookup[]]): Doc[] {
  const [first, ...others] = lookups;
  const stagesOf = ({ path, values, fields }: Lookup) => {
    const $project = projectionOf(fields);
    return [{ $match: path.filter({ $in: values }) }, $project ? { $project } : { $match: {} }] as const;
  };
  const [match, project] = stagesOf(first);
  const joins = others.map((lookup, i) => ({
    $lookup: { from: lookup.collection.name, pipeline: stagesOf(lookup), as: `part${i + 1}` },
  }));
  return [match, { $facet: { part0: [project] } }, ...joins];
}

/** The documents of each lookup, in the one row of `joined`. */
export const foundIn = (row: Doc, lookups: readonly Lookup[]): Found[][] =>
  lookups.map(({ collection, fields }, i) =>
    (row[`part${i}`] as Doc[]).map((doc) => measured(collection, doc, fields)),
  );
