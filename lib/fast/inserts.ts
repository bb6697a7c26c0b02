import { obtain } from '../data/collections';
import type { ActiveRule, Space } from '../declare/graph';
import type { Budget } from '../plan/budget';
import { planOffline } from '../plan/offline';
import type { Insert, Write } from '../plan/write';
import { send } from '../run/send';
import { chargeInserts } from '../run/stage';
import { collectionOf, type Unit } from '../run/unit';
import { isBlind, isDirect, keptBy, Miss } from './blind';
import { writeTargets } from './targets';

/** The rules that writing the targets stands in for. */
const STOOD_IN_FOR = ['exists', 'inverse', 'counter'];
/** The rules that are known to judge a new document by itself. */
const LOCAL = ['unique', 'min', 'max', 'onEmpty', 'oneOf', 'derived', 'onDelete', 'foreignField'];

const known = new WeakMap<Space, boolean>();

/** Whether a new document's links can be checked and mirrored without reading their targets. */
export function isBlindInsert(write: Write): write is Insert {
  const { space } = write;
  const examine = () =>
    space.references.length > 0 &&
    space.rules.every(({ kind }) => STOOD_IN_FOR.includes(kind) || LOCAL.includes(kind)) &&
    space.rules.filter(({ kind }) => kind === 'exists').length === space.references.length &&
    space.references.every((r) => r.target !== space && isDirect(r) && keptBy(r).every(isBlind));
  return write.kind === 'insert' && obtain(known, space, examine);
}

export async function insertBlindly(
  unit: Unit,
  writes: readonly Insert[],
  budget: Budget,
): Promise<unknown[]> {
  const [first] = writes;
  chargeInserts(budget, writes);
  const docs = await planOffline(writes, ({ kind }: ActiveRule) => LOCAL.includes(kind));
  if (!first || !docs?.[0]) throw new Miss();
  const { space } = first;
  const holdings = space.references.flatMap((reference) => {
    const kept = keptBy(reference);
    return docs.map((doc) => ({ doc, reference, kept }));
  });

  // The targets go first: they are what other transactions conflict on, and then less work is lost.
  await writeTargets(unit, holdings, 1);
  if (docs.length === 1) return [await send({ ...first, doc: docs[0] }, unit.writeOptions(first))];
  await collectionOf(space).insertMany(docs, unit.writeOptions(first));
  return writes.map(({ doc }) => ({ acknowledged: true, insertedId: doc._id }));
}
