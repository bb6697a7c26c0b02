import type { Connection } from 'mongoose';
import { hasMethod, refuseCall } from './arguments';
import type { Space } from './declare/graph';
import { graphOf } from './intercept/registry';
import { usesTransactions } from './run/support';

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

/** The collections that rules concern. Throws the first mistake in their declarations. */
export function tiedSpaces(name: string, connection: Connection): Space[] {
  if (!hasMethod(connection, 'getClient')) {
    refuseCall(name, 'it takes a Mongoose connection, such as `mongoose.connection` or `Model.db`.');
  }
  const spaces = [...graphOf(connection).values()];
  for (const { fault, ignored } of spaces) {
    const mistake = fault ?? ignored;
    if (mistake) throw mistake;
  }
  return spaces.filter(({ rules }) => rules.length > 0);
}
