import { groupBy } from '../../data/collections';
import { type Doc, elementsOf, isLiteral, keyOf } from '../../data/values';
import type { Feed } from '../../declare/graph';
import type { Row } from '../../plan/row';
import type { Unit } from '../../run/unit';
import type { Visit } from '../inspections/inspection';
import { countedLinks, indexedLinks, isToldByIndex } from '../server/links';
import type { Query } from '../server/shortlists';
import type { Indexes } from './indexes';
import { results } from './stream';

/** How many holders of one target come in one result, which is far cheaper to read than one result for each. */
const MOST_AT_ONCE = 1_000;

/** The rules' `eachHolder`, with the links picked out on the server, so that no holder is sent whole. */
export async function eachHolderOnServer(
  unit: Unit,
  indexes: Indexes,
  feed: Feed,
  all: readonly Row[],
  visit: Visit,
): Promise<void> {
  const { holder, target, key } = feed.reference;
  const keyIn = (row: Row) => key.read(row.current);
  const byKey = groupBy(
    all.filter((row) => isLiteral(keyIn(row))),
    (row) => keyOf(keyIn(row)),
  );
  const isIndexed = isToldByIndex(feed) && indexes.serve(feed.reference);
  const isId = feed.value.name === '_id';
  const left = () => Array.from(byKey.values(), ([row]) => row);
  const idsLeft = () => left().map(({ id }) => id);

  async function read(query: Query, take: (result: Doc, targets: readonly Row[]) => void): Promise<void> {
    const { session, readConcern } = unit.readOptions();
    for await (const batch of results(query, { session, readConcern })) {
      unit.heartbeat();
      for (const result of batch) take(result, byKey.get(keyOf(result.key)) ?? []);
    }
  }

  if (isIndexed && isId) {
    await read({ from: target, pipeline: indexedLinks(feed, idsLeft(), MOST_AT_ONCE) }, (result, targets) => {
      const ids = elementsOf(result.holders);
      if (ids.length === MOST_AT_ONCE) return;
      for (const row of targets) for (const id of ids) visit(row, id, [id]);
      byKey.delete(keyOf(result.key));
    });
  }
  if (byKey.size === 0) return;
  const query = isIndexed
    ? { from: target, pipeline: indexedLinks(feed, idsLeft()) }
    : { from: holder, pipeline: countedLinks(feed, left().map(keyIn)) };
  await read(query, (link, targets) => {
    for (const row of targets) visit(row, link.holder, isId ? [link.holder] : elementsOf(link.value));
  });
}
