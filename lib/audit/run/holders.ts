import { groupBy } from '../../data/collections';
import { elementsOf, isLiteral, keyOf } from '../../data/values';
import type { Feed } from '../../declare/graph';
import type { Row } from '../../plan/row';
import type { Unit } from '../../run/unit';
import type { Visit } from '../inspections/inspection';
import { countedLinks, indexedLinks, isToldByIndex } from '../server/links';
import type { Indexes } from './indexes';
import { results } from './stream';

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
  const targets = [...byKey.values()].map(([row]) => row);
  const ids = targets.map(({ id }) => id);
  const query =
    isToldByIndex(feed) && indexes.serve(feed.reference)
      ? { from: target, pipeline: indexedLinks(feed, ids) }
      : { from: holder, pipeline: countedLinks(feed, targets.map(keyIn)) };

  const { session, readConcern } = unit.readOptions();
  for await (const links of results(query, { session, readConcern })) {
    unit.heartbeat();
    for (const link of links) {
      const values = feed.value.name === '_id' ? [link.holder] : elementsOf(link.value);
      for (const row of byKey.get(keyOf(link.key)) ?? []) visit(row, keyOf(link.holder), values);
    }
  }
}
