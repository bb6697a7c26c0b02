import { type Doc, keyOf } from '../../data/values';
import type { Reference } from '../../declare/graph';
import type { Draft } from '../../plan/draft';
import type { Fields, Row } from '../../plan/row';
import { type Link, linksOf } from '../../rules/links';

interface RowLink extends Link {
  readonly row: Row;
}

/** The links of some holders, each with its holder. */
export const linksIn = (reference: Reference, rows: readonly Row[]): RowLink[] =>
  rows.flatMap((row) =>
    linksOf(reference, row.current).map(({ at, value, key }) => ({ at, value, key, row })),
  );

/** The targets of some links, by key. Unlike the rules' `loadTargets` it reads no inverse, which may be huge. */
export async function readTargets(
  { target, key }: Reference,
  links: readonly Pick<Link, 'value'>[],
  fields: Fields,
  draft: Draft,
): Promise<Map<string, Doc>> {
  const keys = links.map(({ value }) => value);
  const found = new Map<string, Doc>();
  await draft.scan(target, key, keys, fields, ({ current }) => {
    if (current) found.set(keyOf(key.read(current)), current);
  });
  return found;
}
