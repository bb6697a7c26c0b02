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
  examine(rows: readonly Row[], desk: Desk): Promise<Diagnosis>;
}

/** What an inspection works with. */
export interface Desk {
  readonly draft: Draft;
  /** Visits each holder that a feed counts for each of `targets`. Repeats, if any, come one after another. */
  readonly eachHolder: (derived: Derived, feed: Feed, targets: readonly Row[], visit: Visit) => Promise<void>;
}

export type Visit = (target: Row, holderId: unknown, values: readonly unknown[]) => void;

export interface Diagnosis {
  readonly defects: readonly RowDefect[];
  /** Edits the draft so that some of those defects are gone. */
  readonly mend: (chosen: readonly RowDefect[]) => void | Promise<void>;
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
  const [id, path] = [plain(row.id), at.join('.')];
  return { kind, model: model.modelName, id, path, value: plain(value) ?? null, remedy, row };
}

/** Whether no rule reads a derived path, other than to keep it. */
export function isUnread(space: Space, { field }: Derived): boolean {
  const isCopied = space.referrers.some(({ holder }) =>
    holder.derived.some(
      ({ kind, feeds }) =>
        kind === 'copy' &&
        feeds.some((f) => f.reference.target === space && overlap(f.value.name, field.name)),
    ),
  );
  const readers = rulesWatching(space, [field.name]);
  return !isCopied && readers.every(({ kind }) => ['derived', 'touch', 'copy'].includes(kind));
}
