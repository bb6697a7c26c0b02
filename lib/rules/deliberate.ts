// Tells a deliberate edit of a derived path from one that a write only carries along, and holds the caller to it.
import { surplus } from '../data/collections';
import { type Location, valueAt } from '../data/path';
import { type Doc, equal, isList, keyOf } from '../data/values';
import type { Derived } from '../declare/graph';
import type { Draft } from '../plan/draft';
import { violation } from '../plan/findings';
import { isWithin, mentionsOf } from '../plan/mentions';
import type { Row } from '../plan/row';

/** Refuses the write unless the library arrives at the value that the caller gave. */
export function insistOn(
  { kind, field, feeds }: Derived,
  row: Row,
  after: Doc,
  at: Location,
  draft: Draft,
  advice?: string,
): void {
  const value = valueAt(after, at);
  draft.objections.push(() => {
    if (!row.current || sameContent(value, valueAt(row.current, at))) return undefined;
    const source = feeds[0]?.reference.field.label ?? 'its tie';
    const usual = {
      inverse: `Change ${source} instead, or declare the inverse \`writable\`.`,
      counter: `Change ${source} instead.`,
      copy: 'Change the field that it copies instead.',
    };
    const problem = `is kept by the library, from ${source}. ${advice ?? usual[kind]}`;
    return violation('derived', field, after, { at, value }, problem);
  });
}

export function sameContent(a: unknown, b: unknown): boolean {
  if (isList(a) && isList(b)) return a === b || (a.length === b.length && surplus(a, b, keyOf).length === 0);
  return equal(a, b);
}

/** Whether the caller wrote the path itself, and not merely something around it. */
export const wasNamed = ({ writes }: Row, name: string) =>
  writes.some(
    (write) =>
      write.kind === 'update' &&
      mentionsOf(write)?.some(
        (m) => isWithin(m.name, name) && !['$unset', '$setOnInsert'].includes(m.operator),
      ),
  );

/** Whether the caller spelled out a new document, and did not carry one over in a replacement. */
export const wasCreated = ({ writes }: Row) =>
  writes.some((write) => write.kind !== 'update' || mentionsOf(write));
