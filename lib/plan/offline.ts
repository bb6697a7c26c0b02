import { obtain } from '../data/collections';
import { patch } from '../data/patch';
import { type Doc, isDoc, keyOf, storable } from '../data/values';
import type { Space } from '../declare/graph';
import { linksOf } from '../rules/links';
import { Budget } from './budget';
import { Draft, type Reader } from './draft';
import { mentionsOf, namesIn } from './mentions';
import { rulesReached, rulesWatching } from './reach';
import { ALL, type Fields, type Row, union } from './row';
import { type Heeds, review } from './settle';
import type { Delete, Insert, Update } from './write';

const NEEDS_SERVER = new Error('The plan needs the server.');
const unreachable = () => {
  throw NEEDS_SERVER;
};
const offline: Reader = { session: undefined, find: unreachable, callOut: unreachable };

const watched = new WeakMap<Space, Fields>();

/** A new document, with the fields that rules read turned into the data they will be stored as. */
export function asStored(space: Space, doc: Doc): Doc {
  const fields = obtain(watched, space, () => union(space.basics, ...space.rules.map((rule) => rule.fields)));
  if (fields === ALL || !isDoc(doc) || 'toBSON' in doc) return storable(doc) as Doc;
  const stored = { ...doc };
  for (const name of fields) if (name in doc) stored[name] = storable(doc[name]);
  return stored;
}

/** Enters a new document in the draft. */
export function draftInsert(draft: Draft, write: Insert): Row {
  const doc = asStored(write.space, write.doc);
  const row = draft.track(write.space, doc._id, null, ALL);
  row.writes.push(write);
  draft.put(row, doc);
  return row;
}

const holdsLinks = (space: Space, doc: Doc | null) =>
  space.references.some((r) => linksOf(r, doc).length > 0);

/** The documents to insert, if the rules accept them and concern no other. Undefined if they need the engine. */
export async function planAlone(writes: readonly Insert[]): Promise<Doc[] | undefined> {
  const [first] = writes;
  if (!first) return [];
  const isUnlinked = (doc: Doc) => !holdsLinks(first.space, doc);
  const docs = writes.every(({ doc }) => isUnlinked(doc)) ? await planOffline(writes) : undefined;
  return docs?.every(isUnlinked) ? docs : undefined;
}

/** New documents as the rules in `heeds` leave them. Undefined if one of those refuses, or needs the server. */
export async function planOffline(writes: readonly Insert[], heeds?: Heeds): Promise<Doc[] | undefined> {
  const draft = new Draft(offline, Budget.unlimited());
  const rows = writes.map((write) => draftInsert(draft, write));
  if (new Set(rows).size < rows.length) return undefined;
  try {
    if ((await review(draft, heeds)).length > 0) return undefined;
  } catch (error) {
    if (error === NEEDS_SERVER) return undefined;
    throw error;
  }
  return rows.map((row) => row.current).filter((doc) => doc !== null);
}

/** Whether the write can go to the server as it is, since no rule could refuse it or follow from it. */
export function isInert(write: Update | Delete): boolean | Promise<boolean> {
  if (rulesReached(write).length > 0) return false;
  return write.kind === 'delete' || !write.options.upsert || insertsNothingTied(write);
}

async function insertsNothingTied(write: Update): Promise<boolean> {
  const { space, filter, options } = write;
  const mentions = mentionsOf(write);
  if (!mentions) return true;
  const kind = space.model.schema.get('discriminatorKey') ?? '__t';
  const { [kind]: variant, ...rest } = filter;
  if (rulesWatching(space, namesIn(rest)).length > 0) return false;

  const initial = mentions.filter(({ operator }) => operator === '$setOnInsert');
  const doc = patch(
    variant === undefined ? {} : { [kind]: variant },
    initial.map(({ path, operand }) => ({ at: path.split('.'), value: operand })),
  );
  if (isDoc(doc[kind]) || initial.some(({ path, name }) => path !== name)) return false;
  const planned = await planAlone([{ kind: 'insert', method: 'insertOne', space, options, doc }]);
  return planned !== undefined && keyOf(planned[0]) === keyOf(asStored(space, doc));
}
