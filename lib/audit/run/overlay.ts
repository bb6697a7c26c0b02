import { obtain } from '../../data/collections';
import { type Doc, isDoc, isList, keyOf } from '../../data/values';
import type { Space } from '../../declare/graph';
import { type Reader, withFind } from '../../plan/draft';
import { ALL, type Change, type Fields, type Found } from '../../plan/row';
import { gained } from '../../rules/links';

/** The unstored changes to one collection. */
class Layer {
  /** The top-level fields that changed, by document. Null for one that is gone. */
  readonly edits = new Map<string, Doc | null>();
  /** For each key that documents have newly come to refer to, their ids. The server would not find them. */
  readonly arrivals = new Map<string, unknown[]>();

  apply({ doc, size }: Found, fields: Fields): Found[] {
    const edit = this.edits.get(keyOf(doc._id));
    if (edit === null) return [];
    for (const [name, value] of Object.entries(edit ?? {})) {
      if (value === undefined) Reflect.deleteProperty(doc, name);
      else if (fields === ALL || fields.includes(name)) doc[name] = value;
    }
    return [{ doc, size }];
  }

  /** A wider filter, which does no harm: a draft checks what it is given. */
  widen(filter: Doc): Doc {
    if (this.arrivals.size === 0 || '_id' in filter) return filter;
    const ids = soughtBy(filter).flatMap((value) => this.arrivals.get(keyOf(value)) ?? []);
    return ids.length > 0 ? { $or: [filter, { _id: { $in: ids } }] } : filter;
  }
}

/** The values of every `$in` in a filter. */
function soughtBy(filter: unknown): unknown[] {
  if (!isDoc(filter)) return [];
  return isList(filter.$in) ? filter.$in : Object.values(filter).flatMap(soughtBy);
}

/** What a dry run would have stored so far, so that its later batches meet the data that a real run's would. */
export class Overlay {
  private readonly layers = new Map<Space, Layer>();

  covers(space: Space): boolean {
    return this.layers.has(space);
  }

  record(changes: readonly Change[]): void {
    for (const { row, before, after } of changes) {
      const { edits, arrivals } = obtain(this.layers, row.space, () => new Layer());
      const changed = Object.keys({ ...before, ...after }).filter((name) => before?.[name] !== after?.[name]);
      const values = Object.fromEntries(changed.map((name) => [name, after?.[name]]));
      edits.set(row.key, after && { ...edits.get(row.key), ...values });
      for (const reference of row.space.references)
        for (const { key } of gained(reference, before, after)) obtain(arrivals, key, () => []).push(row.id);
    }
  }

  over(reader: Reader): Reader {
    const { layers } = this;
    return withFind(reader, async function* (space, filter, fields, options) {
      const layer = layers.get(space);
      for await (const batch of reader.find(space, layer?.widen(filter) ?? filter, fields, options))
        yield layer ? batch.flatMap((found) => layer.apply(found, fields)) : batch;
    });
  }
}
