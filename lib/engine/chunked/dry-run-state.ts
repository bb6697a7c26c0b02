import { type OtherChunks, type Reader, withFind } from '../../core/change-set';
import type { CollectionInfo, Reference } from '../../core/graph';
import { gained } from '../../core/links';
import type { Change, Removal, TrackedDocument } from '../../core/tracked-document';
import type { PathViolation } from '../../core/violations';
import { obtain } from '../../data/collections';
import { ALL } from '../../data/fields';
import { rootOf } from '../../data/path';
import { type Doc, keyOf } from '../../data/values';

/** How many edited documents are remembered. Past this, a bound may be found broken only while the steps run. */
const MOST_EDITS = 50_000;

/** False if a deleted document cannot be met again, block another or be found at fault, so it may be forgotten. */
const canMatter = ({ referrers, references, lists, oneOfConstraints, rules }: CollectionInfo) =>
  referrers.length + lists.length + oneOfConstraints.length > 0 ||
  references.length > 1 ||
  rules.some((rule) => 'applyFinalEffects' in rule) ||
  references.some(({ field }) => field.tie?.onDelete !== 'cascade');

const owns = ({ field }: Reference) => field.tie?.onOrphan !== undefined;

/** The top-level fields whose edit can change the verdict of a later change set. */
function bearingOnOthers({
  collection: { lists, references, referrers, softDelete },
  writes,
}: TrackedDocument): string[] {
  // The effects on a list's length add up, and a holder's restore rests on that of its target.
  const bounded = writes.length > 0 ? [] : lists.filter(({ isBounded }) => isBounded);
  const marks = referrers.length > 0 ? (softDelete?.live.names ?? []) : [];
  // A target is an orphan only once the links of every chunk have gone.
  const owning = references.filter(owns);
  return [...[...bounded, ...owning].flatMap(({ path }) => path.roots), ...marks.map(rootOf)];
}

/** What a dry run in several change sets remembers of the earlier ones: little more than the ids that went. */
export class DryRunState implements OtherChunks {
  /** True for a document that the write itself matched. */
  private readonly gone = new Map<CollectionInfo, Map<string, boolean>>();
  private readonly edits = new Map<CollectionInfo, Map<string, Doc>>();
  /** Why documents went, in the collections whose hooks may ask. */
  private readonly removals = new Map<CollectionInfo, Map<string, Removal>>();
  /** The keys of the new links to owned targets, which a query on the server would not find. */
  private readonly links = new Map<Reference, Set<string>>();

  makesLink = (reference: Reference, key: string): boolean => this.links.get(reference)?.has(key) === true;

  removalOf = ({ collection, key }: TrackedDocument): Removal | undefined =>
    this.removals.get(collection)?.get(key);

  willBeDeleted = ({ collection, key }: Pick<TrackedDocument, 'collection' | 'key'>): boolean =>
    this.gone.get(collection)?.has(key) === true;

  wasMatched = ({ collection, key }: Pick<TrackedDocument, 'collection' | 'key'>): boolean =>
    this.gone.get(collection)?.get(key) === true;

  /** Whether the document that a violation is about has gone. */
  hasLost({ model, id }: PathViolation): boolean {
    return [...this.gone].some(
      ([collection, keys]) => collection.models.includes(model) && keys.has(keyOf(id)),
    );
  }

  markMatched(collection: CollectionInfo, ids: readonly unknown[]): void {
    const gone = this.gone.get(collection);
    for (const key of ids.map(keyOf)) if (gone?.has(key)) gone.set(key, true);
  }

  record(changes: readonly Change[]): void {
    for (const { tracked, before, after } of changes) {
      const { collection, key, removal } = tracked;
      if (removal && canMatter(collection) && collection.rules.some((rule) => 'collectHooks' in rule))
        obtain(this.removals, collection, () => new Map()).set(key, removal);
      // The copy is one flat string, where the key may be a chain of pieces many times its size.
      if (!after && canMatter(collection))
        obtain(this.gone, collection, () => new Map()).set(structuredClone(key), false);
      if (!after) continue;
      for (const reference of collection.references.filter(({ target }) => target.referrers.some(owns)))
        for (const link of gained(reference, before, after))
          obtain(this.links, reference, () => new Set()).add(link.key);
      const changed = bearingOnOthers(tracked).filter((root) => before?.[root] !== after[root]);
      const edits = obtain(this.edits, collection, () => new Map());
      if (changed.length === 0 || (edits.size >= MOST_EDITS && !edits.has(key))) continue;
      edits.set(key, {
        ...edits.get(key),
        ...Object.fromEntries(changed.map((root) => [root, after[root]])),
      });
    }
  }

  /** A reader that sees the database as the recorded change sets would have left it. */
  over(reader: Reader): Reader {
    const { gone, edits } = this;
    return withFind(reader, async function* (collection, filter, fields, options) {
      for await (const batch of reader.find(collection, filter, fields, options)) {
        yield batch.flatMap(({ doc, size }) => {
          const key = keyOf(doc._id);
          const edited = Object.entries(edits.get(collection)?.get(key) ?? {});
          const asked = edited.filter(([name]) => fields === ALL || fields.includes(name));
          return gone.get(collection)?.has(key)
            ? []
            : [{ doc: Object.assign(doc, Object.fromEntries(asked)), size }];
        });
      }
    });
  }
}
