import { obtain } from '../data/collections';
import { type Doc, keyOf } from '../data/values';
import type { Space } from '../declare/graph';
import { type Reader, withFind } from './draft';
import type { Violation } from './findings';
import { ALL, type Change, type Row } from './row';

/** How many edited documents are remembered. Past this, a bound may be found broken only while the steps run. */
const MOST_EDITS = 50_000;

/** False if a deleted document cannot be met again, block another or be found at fault, so it may be forgotten. */
const canMatter = ({ referrers, references, lists, choices }: Space) =>
  referrers.length + lists.length + choices.length > 0 ||
  references.length > 1 ||
  references.some(({ field }) => field.tie?.onDelete !== 'cascade');

/** What a rehearsal in several drafts remembers of the earlier ones: little more than the ids that went. */
export class Ledger {
  /** True for a document that the write itself matched. */
  private readonly gone = new Map<Space, Map<string, boolean>>();
  private readonly edits = new Map<Space, Map<string, Doc>>();

  isGone = ({ space, key }: Pick<Row, 'space' | 'key'>): boolean => this.gone.get(space)?.has(key) === true;

  wasMatched = ({ space, key }: Pick<Row, 'space' | 'key'>): boolean =>
    this.gone.get(space)?.get(key) === true;

  /** Whether the document that a violation is about has gone. */
  hasLost({ model, id }: Violation): boolean {
    return [...this.gone].some(([space, keys]) => space.models.includes(model) && keys.has(keyOf(id)));
  }

  markMatched(space: Space, ids: readonly unknown[]): void {
    const gone = this.gone.get(space);
    for (const key of ids.map(keyOf)) if (gone?.has(key)) gone.set(key, true);
  }

  record(changes: readonly Change[]): void {
    for (const { row, before, after } of changes) {
      const { space, key } = row;
      // The copy is one flat string, where the key may be a chain of pieces many times its size.
      if (!after && canMatter(space))
        obtain(this.gone, space, () => new Map()).set(structuredClone(key), false);
      if (!after || row.writes.length > 0) continue;
      // Only a list's length adds up across drafts to a verdict that none of them reaches alone.
      const bounded = space.lists.filter(({ isBounded }) => isBounded);
      const changed = bounded
        .flatMap(({ path }) => path.roots)
        .filter((root) => before?.[root] !== after[root]);
      const edits = obtain(this.edits, space, () => new Map());
      if (changed.length === 0 || (edits.size >= MOST_EDITS && !edits.has(key))) continue;
      edits.set(key, {
        ...edits.get(key),
        ...Object.fromEntries(changed.map((root) => [root, after[root]])),
      });
    }
  }

  /** A reader that sees the database as the recorded drafts would have left it. */
  over(reader: Reader): Reader {
    const { gone, edits } = this;
    return withFind(reader, async function* (space, filter, fields, options) {
      for await (const batch of reader.find(space, filter, fields, options)) {
        yield batch.flatMap(({ doc, size }) => {
          const key = keyOf(doc._id);
          const edited = Object.entries(edits.get(space)?.get(key) ?? {});
          const asked = edited.filter(([name]) => fields === ALL || fields.includes(name));
          return gone.get(space)?.has(key)
            ? []
            : [{ doc: Object.assign(doc, Object.fromEntries(asked)), size }];
        });
      }
    });
  }
}
