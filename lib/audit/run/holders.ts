import { groupBy } from '../../data/collections';
import { type Doc, elementsOf, isLiteral, keyOf } from '../../data/values';
import type { Feed } from '../../declare/graph';
import type { Row } from '../../plan/row';
import type { Unit } from '../../run/unit';
import type { Visit } from '../inspections/inspection';
import { carriesId, countedLinks, indexedHolderIds, indexedLinks, isToldByIndex } from '../server/links';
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
  targets: readonly Row[],
  visit: Visit,
): Promise<void> {
  const { holder, target, key } = feed.reference;
  const keyIn = (row: Row) => key.read(row.current);
  const keyed = targets.filter((row) => isLiteral(keyIn(row)));
  const pending = groupBy(keyed, (row) => keyOf(keyIn(row)));
  const pendingRows = () => Array.from(pending.values(), ([row]) => row);
  const pendingIds = () => pendingRows().map(({ id }) => id);
  const isIndexed = isToldByIndex(feed) && indexes.serve(feed.reference);

  async function read(query: Query, take: (result: Doc, rows: readonly Row[]) => void): Promise<void> {
    const { session, readConcern } = unit.readOptions();
    for await (const batch of results(query, { session, readConcern })) {
      unit.heartbeat();
      for (const result of batch) take(result, pending.get(keyOf(result.key)) ?? []);
    }
  }

  if (isIndexed && carriesId(feed)) {
    await read(
      { from: target, pipeline: indexedHolderIds(feed, pendingIds(), MOST_AT_ONCE) },
      (result, rows) => {
        const ids = elementsOf(result.holders);
        // It may have more, so it is left to the query below.
        if (ids.length === MOST_AT_ONCE) return;
        for (const row of rows) for (const id of ids) visit(row, id, [id]);
        pending.delete(keyOf(result.key));
      },
    );
  }
  if (pending.size === 0) return;
  const query = isIndexed
    ? { from: target, pipeline: indexedLinks(feed, pendingIds()) }
    : { from: holder, pipeline: countedLinks(feed, pendingRows().map(keyIn)) };
  await read(query, (link, rows) => {
    const values = carriesId(feed) ? [link.holder] : elementsOf(link.value);
    for (const row of rows) visit(row, link.holder, values);
  });
}
