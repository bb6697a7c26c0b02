import type { Connection, Schema } from 'mongoose';
import { refuseCall } from './arguments';
import { tiedSpaces } from './audit/arguments';
import { settingsFrom } from './declare/settings';
import { adopt } from './intercept/registry';
import type { TiesOptions } from './options';
import { usesTransactions } from './run/support';

/**
 * The plugin. Apply it before the models are compiled, to Mongoose, to a connection or to a schema.
 * On a subdocument's schema, it applies to the whole of each model that embeds it.
 *
 * @example
 * mongoose.plugin(ties);
 * const Event = mongoose.model('Event', new Schema({
 *   host: { type: ObjectId, ref: 'User', tie: { inverse: 'hosted', onDelete: 'cascade' } },
 * }));
 */
export function ties(schema: Schema, options?: TiesOptions): void {
  if (!(schema as Partial<{ instanceOfSchema: boolean }> | undefined)?.instanceOfSchema) {
    refuseCall('ties', 'it is a plugin. Pass it uncalled, as in `mongoose.plugin(ties, options)`.');
  }
  settingsFrom([options]);
  adopt(schema, options);
}

/**
 * Checks every declaration on the connection, and waits for its collections and indexes. Optional: without it,
 * a mistake that takes two models to see is reported by the first write that it concerns.
 *
 * @example
 * await mongoose.connect(uri);
 * await ready(mongoose.connection);
 */
export async function ready(connection: Connection): Promise<void> {
  const tied = tiedSpaces('ready', connection);
  await Promise.all(tied.flatMap((space) => space.models.map((model) => model.init())));
  if (!connection.db) return;
  for (const space of tied) await usesTransactions(space);
}
