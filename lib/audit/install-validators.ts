import type { ClientSession, Connection, mongo } from 'mongoose';
import { checkOptions, refuseCall, sessionShape } from '../arguments';
import { type Doc, identical, plain } from '../data/values';
import type { Space } from '../declare/graph';
import { TiesError } from '../errors';
import { readingExactly } from '../intercept/mongoose';
import { graphOf } from '../intercept/registry';
import { codeOf } from '../run/failures';
import { collectionOf } from '../run/unit';
import { type AuditOptions, openSpaces } from './arguments';
import { type Clause, clausesOf, type DeclaredRule } from './validators/clauses';
import { tagged, withOurs, withoutOurs } from './validators/tags';

/** What {@link installValidators} did. */
export interface InstalledValidators {
  /** The rules that the server now enforces. */
  installed: DeclaredRule[];
  /** The rules that only the library enforces, and why. */
  skipped: (DeclaredRule & { reason: string })[];
}

interface Settings {
  validator?: Doc;
  validationLevel?: string;
  validationAction?: string;
  collation?: Doc;
}

const UNAUTHORIZED = 13;
const NOT_ALLOWED_BY_ATLAS = 8000;
/** How many old bad documents one clause may name. */
const MOST_EXEMPT = 1_000;

/**
 * Adds `unique`, `min`, `max` and `oneOf` to each collection's validator, so that the server refuses other
 * clients too. The validator that is there stays, and so do the documents that break a rule already: they can
 * still be edited. Run it again whenever the ties change. It needs the `collMod` privilege.
 *
 * @example
 * const { installed, skipped } = await installValidators(mongoose.connection);
 * // installed: [{ model: 'Event', path: 'guests', rule: 'unique' }]
 */
export async function installValidators(
  connection: Connection,
  options: Pick<AuditOptions, 'session'> = {},
): Promise<InstalledValidators> {
  checkOptions('installValidators', options, { session: sessionShape });
  const session = options.session ?? undefined;
  if (session?.inTransaction()) refuseCall('installValidators', 'a transaction cannot change a validator.');
  await openSpaces('installValidators', connection);

  const result: InstalledValidators = { installed: [], skipped: [] };
  // Collections with no ties too, since they may have had some.
  for (const space of graphOf(connection).values()) {
    const clauses = await install(space, session).catch((error: unknown) => {
      throw explainDenial(space, error) ?? error;
    });
    for (const { model, path, rule, ...outcome } of clauses) {
      if ('reason' in outcome) result.skipped.push({ model, path, rule, reason: outcome.reason });
      else result.installed.push({ model, path, rule });
    }
  }
  return result;
}

async function install(space: Space, session: ClientSession | undefined): Promise<Clause[]> {
  const db = space.connection.getClient().db(space.connection.name);
  const listing = db.listCollections<mongo.CollectionInfo>(
    { name: space.name },
    { session, readPreference: 'primary' },
  );
  const [info] = await readingExactly(listing).toArray();
  const settings: Settings = info?.options ?? { collation: space.model.schema.get('collation') };
  const { validator: present = {}, validationLevel = 'strict', validationAction = 'error' } = settings;
  const own = withoutOurs(present);
  // The level and the action hold for the whole validator, so they are ours to choose only if all of it is.
  const isOurs = Object.keys(own).length === 0;
  const isEnforced = isOurs || (validationLevel !== 'off' && validationAction !== 'warn');

  const ours: Doc[] = [];
  const clauses: Clause[] = [];
  for (const clause of clausesOf(space, settings.collation !== undefined)) {
    if ('reason' in clause) {
      clauses.push(clause);
      continue;
    }
    const namesOld = isEnforced && !isOurs && validationLevel === 'strict';
    const exempt = namesOld ? await breaking(space, clause.isBroken, session) : [];
    const reason = obstacle(isEnforced, exempt.length);
    clauses.push(reason ? { ...clause, reason } : clause);
    if (!reason) ours.push(tagged(clause, clause.isBroken, exempt));
  }

  const mode = isOurs && ours.length > 0 ? { validationLevel: 'moderate', validationAction: 'error' } : {};
  const wanted = { validator: withOurs(own, ours), validationLevel, validationAction, ...mode };
  if (identical(plain(wanted), plain({ validator: present, validationLevel, validationAction })))
    return clauses;
  if (!info) await space.model.createCollection({ session });
  await db.command({ collMod: space.name, ...wanted }, { session });
  return clauses;
}

async function breaking(
  space: Space,
  isBroken: unknown,
  session: ClientSession | undefined,
): Promise<unknown[]> {
  const options = {
    session,
    projection: { _id: 1 },
    limit: MOST_EXEMPT + 1,
    readPreference: 'primary' as const,
  };
  const docs = await collectionOf(space).find({ $expr: isBroken }, options).toArray();
  return docs.map(({ _id }) => _id);
}

function obstacle(isEnforced: boolean, exempt: number): string | undefined {
  if (!isEnforced)
    return "The collection's own validator is off or only warns, and the two would share that.";
  if (exempt <= MOST_EXEMPT) return undefined;
  return (
    `More than ${MOST_EXEMPT} documents break it, and the collection's own validator is strict, so they could ` +
    "no longer be edited. Mend them first, or set its validationLevel to 'moderate'."
  );
}

function explainDenial({ name, connection }: Space, cause: unknown): TiesError | undefined {
  const code = codeOf(cause);
  if (code !== UNAUTHORIZED && !(code === NOT_ALLOWED_BY_ATLAS && /not allowed/.test(String(cause))))
    return undefined;
  const message =
    `Cannot install the validator of ${connection.name}.${name}: the database user lacks a privilege. It takes ` +
    '`collMod`, which the role dbAdmin has and readWrite does not. Run installValidators() once as a user with ' +
    'both roles; the app itself needs no more than it has.';
  return new TiesError('privilege', message, { cause });
}
