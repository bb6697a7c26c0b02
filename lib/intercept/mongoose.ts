// Everything that the library knows of Mongoose and the driver beyond their documentation is in this file.
// test/intercept fails if a release moves any of it.
import type { ClientSession, Connection, mongo, Schema } from 'mongoose';
import type { Only } from '../data/path';
import { type Doc, storable } from '../data/values';
import type { AnyModel } from '../declare/graph';

export type DriverCollection = mongo.Collection<Doc>;

interface SchemaInternals {
  discriminatorMapping?: { key: string; value: unknown; isRoot: boolean };
  discriminators?: Record<string, Schema>;
  _baseSchema?: Schema;
  $timestamps?: { updatedAt?: string | null };
  nested: Record<string, boolean>;
  plugins: { fn: unknown; opts: unknown }[];
}

const inside = (schema: Schema) => schema as unknown as SchemaInternals;

function variantOf(schema: Schema): Only | undefined {
  const mapping = inside(schema).discriminatorMapping;
  return mapping && !mapping.isRoot ? { field: mapping.key, is: storable(mapping.value) } : undefined;
}

/** For a discriminator: its base schema, and the condition that tells its documents from the others. */
export function discriminatorOf({ schema }: AnyModel): { base: Schema; only: Only } | undefined {
  const [base, only] = [inside(schema)._baseSchema, variantOf(schema)];
  return base && only && { base, only };
}

export function embeddedDiscriminatorsOf(schema: Schema): { schema: Schema; only: Only }[] {
  return Object.values(inside(schema).discriminators ?? {}).flatMap((variant) => {
    const only = variantOf(variant);
    return only ? [{ schema: variant, only }] : [];
  });
}

export const nestedPathsOf = (schema: Schema): string[] => Object.keys(inside(schema).nested);

export const updatedAtOf = (schema: Schema): string | undefined =>
  inside(schema).$timestamps?.updatedAt ?? undefined;

/** The options of each application of `plugin` to a schema. */
export const applicationsOf = (schema: Schema, plugin: unknown): unknown[] =>
  inside(schema).plugins.flatMap(({ fn, opts }) => (fn === plugin ? [opts] : []));

/**
 * Every call on a model's collection asks this method for the driver's collection, after buffering and
 * logging. Answering with a stand-in puts the library below all of Mongoose and above the driver.
 */
export function interpose(
  collection: object,
  standInFor: (driver: DriverCollection) => DriverCollection,
): void {
  const host = collection as { _getCollection(): DriverCollection | null };
  const original = host._getCollection.bind(host);
  let last: { driver: DriverCollection; standIn: DriverCollection } | undefined;
  host._getCollection = () => {
    const driver = original();
    if (driver && driver !== last?.driver) last = { driver, standIn: standInFor(driver) };
    return driver && (last?.standIn ?? null);
  };
}

/** The other connections that share this one's client, through `useDb`. */
export const relativesOf = (connection: Connection): Connection[] =>
  (connection as unknown as { otherDbs: Connection[] }).otherDbs;

/** The driver's result class, which it does not export. */
export function bulkWriteResult({ base }: AnyModel, raw: object, ordered: boolean): mongo.BulkWriteResult {
  type Driver = { BulkWriteResult: new (raw: object, ordered: boolean) => mongo.BulkWriteResult };
  const { BulkWriteResult } = (base as unknown as { driver: { get(): Driver } }).driver.get();
  return new BulkWriteResult(raw, ordered);
}

/** An object that stands for the session's transaction, and is replaced when another starts. */
export const currentTransaction = (session: ClientSession): object =>
  (session as unknown as { transaction: object }).transaction;

/** What the driver's monitoring knows, which saves a command. Undefined if it has not reached a server. */
export function isStandalone(client: mongo.MongoClient): boolean | undefined {
  const { topology } = client as unknown as { topology?: { description: mongo.TopologyDescription } };
  const types = [...(topology?.description.servers.values() ?? [])].map(({ type }) => type);
  return types.some((type) => type !== 'Unknown') ? types.includes('Standalone') : undefined;
}
