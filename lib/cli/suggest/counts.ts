// What the data says. Each count is one aggregation that answers with one document, so no id is held here.
import type { Connection } from 'mongoose';
import {
  atSites,
  elements,
  isNull,
  ITEM,
  literal,
  orNull,
  valuesAt,
  where,
  within,
} from '../../core/audit/expressions';
import type { Doc } from '../../data/values';
import type { Field } from '../../schema/fields';
import type { Target } from '../../schema/targets';
import { collectionOf, type Pair, type RefPath } from './references';

export interface Links {
  readonly total: number;
  /** Those whose target does not exist. */
  readonly dangling: number;
  /** The `_id` of one document that has a dangling link. */
  readonly example: unknown;
}

/** In distinct links, less those to a target that is gone. */
export interface Drift {
  /** On both sides. */
  readonly agreed: number;
  /** A holder has the link, and the other side lacks it. */
  readonly missing: number;
  /** The other side lists it, and no holder has it. */
  readonly unbacked: number;
}

export interface Repeats {
  /** How many lists have a repeat. */
  readonly lists: number;
  /** How many members would go if each were listed once. */
  readonly surplus: number;
}

/** An id as text, so that one which is stored as the wrong type still meets its target. */
const asText = (id: unknown): Doc => ({
  // MongoDB 8.0 fails the whole command on binary data without a `format`, in spite of `onError`.
  $cond: [
    { $eq: [{ $type: id }, 'binData'] },
    id,
    { $convert: { input: id, to: 'string', onError: id, onNull: null } },
  ],
});
const countIf = (condition: unknown): Doc => ({ $sum: { $cond: [condition, 1, 0] } });

/** More names than an app has models, which bounds what a `refPath` full of other text can return. */
const MOST_NAMES = 10_000;

export class Counts {
  constructor(
    private readonly connection: Connection,
    private readonly signal: AbortSignal | undefined,
  ) {}

  documents(collection: string): Promise<number> {
    return this.collection(collection).estimatedDocumentCount();
  }

  /** Its targets, less those that only a `refPath` without an `enum` allows and no document names. */
  async targetsInUse({ field, modelName, targets }: RefPath): Promise<readonly Target[]> {
    if (!modelName || !targets.some(({ optional }) => optional)) return targets;
    const found = await this.aggregate<{ _id: unknown }>(field, [
      { $project: { name: valuesAt(modelName.values) } },
      { $unwind: '$name' },
      { $group: { _id: '$name' } },
      { $limit: MOST_NAMES },
    ]);
    return targets.filter(({ model }) => found.some(({ _id }) => _id === model.modelName));
  }

  async links({ field, modelName, targets }: RefPath): Promise<Links> {
    const links = atSites(field.values, (value, scopes) => ({
      model: modelName ? orNull(within(scopes, modelName.path)) : null,
      key: asText(value),
    }));
    const keysOf = ({ model, key }: Target) => [
      { $match: key.kind() },
      {
        $project: {
          link: { model: literal(modelName ? model.modelName : null), key: asText(`$${key.name}`) },
          _id: 0,
        },
      },
      { $set: { exists: true } },
    ];
    const [counts] = await this.aggregate<Links>(field, [
      { $project: { link: links } },
      { $unwind: '$link' },
      { $match: { 'link.key': { $ne: null } } },
      ...targets.map((target) => ({
        $unionWith: { coll: collectionOf(target.model), pipeline: keysOf(target) },
      })),
      {
        $group: {
          _id: '$link',
          exists: { $max: '$exists' },
          count: countIf({ $not: ['$exists'] }),
          holder: { $min: '$_id' },
        },
      },
      {
        $group: {
          _id: null,
          total: { $sum: '$count' },
          dangling: { $sum: { $cond: ['$exists', 0, '$count'] } },
          example: { $min: { $cond: ['$exists', null, '$holder'] } },
        },
      },
      { $unset: '_id' },
    ]);
    return counts ?? { total: 0, dangling: 0, example: null };
  }

  async drift({ holder, target, inverse }: Pair): Promise<Drift> {
    // With a null among its members, a target that lists nothing is still seen to exist.
    const listed = [
      { $match: target.key.kind() },
      {
        $project: {
          key: `$${target.key.name}`,
          member: { $concatArrays: [valuesAt(inverse.field.values), [null]] },
        },
      },
      { $unwind: '$member' },
      { $project: { _id: { target: asText('$key'), holder: asText('$member') }, listed: literal(true) } },
    ];
    const [counts] = await this.aggregate<Drift>(holder.field, [
      { $project: { key: valuesAt(target.path) } },
      { $unwind: '$key' },
      { $project: { _id: { target: asText('$key'), holder: asText('$_id') }, held: literal(true) } },
      { $unionWith: { coll: collectionOf(target.model), pipeline: listed } },
      { $group: { _id: '$_id', held: { $max: '$held' }, listed: { $max: '$listed' } } },
      {
        $group: {
          _id: '$_id.target',
          exists: { $max: '$listed' },
          agreed: countIf({ $and: ['$held', '$listed'] }),
          missing: countIf({ $not: ['$listed'] }),
          unbacked: countIf({ $not: [{ $or: ['$held', isNull('$_id.holder')] }] }),
        },
      },
      { $match: { exists: true } },
      {
        $group: {
          _id: null,
          agreed: { $sum: '$agreed' },
          missing: { $sum: '$missing' },
          unbacked: { $sum: '$unbacked' },
        },
      },
      { $unset: '_id' },
    ]);
    return counts ?? { agreed: 0, missing: 0, unbacked: 0 };
  }

  /** Entries are compared by `keys`, the first being the reference. With no keys, the members are the ids. */
  async repeats(list: Field, keys: readonly string[]): Promise<Repeats> {
    const parts = keys.length > 0 ? keys.map((key) => `${ITEM}.${key}`) : [ITEM];
    const links = where(elements('$list'), { $not: [isNull(parts[0])] });
    const [counts] = await this.aggregate<Repeats>(list, [
      { $project: { list: atSites(list.path, (value) => value) } },
      { $unwind: '$list' },
      { $project: { keys: { $map: { input: links, as: 'item', in: parts.map(asText) } } } },
      { $project: { surplus: { $subtract: [{ $size: '$keys' }, { $size: { $setUnion: ['$keys'] } }] } } },
      { $group: { _id: null, lists: countIf('$surplus'), surplus: { $sum: '$surplus' } } },
      { $unset: '_id' },
    ]);
    return counts ?? { lists: 0, surplus: 0 };
  }

  private collection(name: string) {
    return this.connection.getClient().db(this.connection.name).collection(name);
  }

  private aggregate<T extends object>({ model }: Field, pipeline: Doc[]): Promise<T[]> {
    const { signal } = this;
    signal?.throwIfAborted();
    // Under a collection's own collation, a group would join ids that differ.
    const options = { allowDiskUse: true, collation: { locale: 'simple' }, signal };
    return this.collection(collectionOf(model)).aggregate<T>(pipeline, options).toArray();
  }
}
