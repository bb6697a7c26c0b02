import type { Connection } from 'mongoose';
import { reasonOf } from './failure';
import { withoutPassword } from './redact';

/** The driver's own 30 seconds are too long to look at a silent terminal. */
const PATIENCE_MS = 10_000;

/** Opens the connection at `uri`. One that the app's module has opened serves, unless it leads elsewhere. */
export async function connect(connection: Connection, uri: string | undefined): Promise<void> {
  const isOpened = Boolean(connection.readyState);
  if (!uri && !isOpened) throw new Error('No database is given. Pass --uri, or set MONGODB_URI.');
  const patience = /serverSelectionTimeoutMS=/i.test(uri ?? '')
    ? {}
    : { serverSelectionTimeoutMS: PATIENCE_MS };
  try {
    if (uri) await connection.openUri(uri, { autoCreate: false, autoIndex: false, ...patience });
    await connection.asPromise();
  } catch (error) {
    const isElsewhere = reasonOf(error).includes('different connection strings');
    const reason = isElsewhere
      ? 'the models module has connected to another address by itself.'
      : reasonOf(error);
    throw new Error(`Cannot connect to ${uri ? withoutPassword(uri) : 'the database'}: ${reason}`, {
      cause: error,
    });
  }
}
