import { groupBy } from '../../data/collections';
import { type Edit, obstacleTo } from '../../data/patch';
import type { Location } from '../../data/path';
import { type Doc, plain } from '../../data/values';
import type { Field } from '../../declare/fields';
import type { Derived, Feed, Space } from '../../declare/graph';
import type { Draft } from '../../plan/draft';
import { overlap } from '../../plan/mentions';
import { rulesWatching } from '../../plan/reach';
import type { Fields, Row } from '../../plan/row';
import type { Defect, ProblemKind, Remedy } from '../problem';
import type { Query } from '../server/shortlists';

/** One pass over one collection. It never reaches the database itself, and mends only a draft. */
export interface Inspection {
  readonly space: Space;
  /** What it looks at, for progress reports. */
  readonly task: string;
  /** The top-level fields that it needs of each document. */
  readonly fields: Fields;
  /** `upkeep` mends without taking away any of the user's data, `discard` by doing so, and `none` only reports. */
  readonly mends: 'upkeep' | 'discard' | 'none';
  /** Whether nothing else depends on what it mends, so that a dry run need not remember it. */
  readonly isSelfContained?: boolean;
  /**
   * Has the server name the documents worth examining, as `{ _id, size }`. It may name too many and never too
   * few. Without it, or if it gives nothing, all are examined.
   */
  shortlist?(ask: (query: Query) => Promise<Doc[]>): Promise<Query | undefined> | Query | undefined;
  examine(rows: readonly Row[], context: Context): Examination | Promise<Examination>;
}

/** What an inspection works with. */
export interface Context {
  readonly draft: Draft;
  /** Visits each holder that a feed counts for each of `targets`. Repeats, if any, come one after another. */
  readonly eachHolder: (derived: Derived, feed: Feed, targets: readonly Row[], visit: Visit) => Promise<void>;
}

export type Visit = (target: Row, holderId: unknown, values: readonly unknown[]) => void;

/** What an inspection found in one batch of documents. */
export interface Examination {
  readonly defects: readonly RowDefect[];
  /** Edits the draft so that some of those defects are gone. */
  readonly mend?: (chosen: readonly RowDefect[]) => void | Promise<void>;
}

export interface RowDefect extends Defect {
  readonly row: Row;
}

export function defect(
  kind: ProblemKind,
  { model }: Pick<Field, 'model'>,
  row: Row,
  { at, value }: { at: Location; value: unknown },
  remedy?: Remedy,
): RowDefect {
  return {
    kind,
    model: model.modelName,
    id: plain(row.id),
    path: at.join('.'),
    value: plain(value) ?? null,
    // To write there would destroy what is in the way.
    remedy: obstacleTo(row.current, at) ? undefined : remedy,
    row,
  };
}

/** For defects that are each mended by a few edits, if at all. */
export function mendedByUpkeep(edits: ReadonlyMap<RowDefect, readonly Edit[]>, draft: Draft): Examination {
  return {
    defects: [...edits.keys()],
    mend(chosen) {
      for (const [row, defects] of groupBy(chosen, (one) => one.row)) {
        const rowEdits = defects.flatMap((one) => edits.get(one) ?? []);
        draft.upkeep(row, rowEdits);
      }
    },
  };
}

/** Whether no rule reads a derived path, other than to keep it. */
export function isUnread(space: Space, { field }: Derived): boolean {
  const copies = space.referrers.flatMap(({ holder }) =>
    holder.derived.filter(({ kind }) => kind === 'copy'),
  );
  const isCopied = copies
    .flatMap(({ feeds }) => feeds)
    .some(({ reference, value }) => reference.target === space && overlap(value.name, field.name));
  const readers = rulesWatching(space, [field.name]);
  return !isCopied && readers.every(({ kind }) => ['derived', 'touch', 'copy'].includes(kind));
}
