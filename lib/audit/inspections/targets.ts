import { type Doc, keyOf } from '../../data/values';
import type { Reference } from '../../declare/graph';
import type { Draft } from '../../plan/draft';
import type { Fields } from '../../plan/row';

/** The targets with these keys. Unlike the rules' own read it takes no inverse along, which may be huge. */
export async function peekAtTargets(
  { target, key }: Reference,
  keys: readonly unknown[],
  fields: Fields,
  draft: Draft,
): Promise<Map<string, Doc>> {
  const found = new Map<string, Doc>();
  await draft.scan(target, key, keys, fields, ({ current }) => {
    if (current) found.set(keyOf(key.read(current)), current);
  });
  return found;
}
