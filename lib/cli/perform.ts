import { once } from 'node:events';
import type { Action, Flags } from './commands';
import { connect } from './connect';
import { ExitCode } from './failure';
import { loadModels } from './models';
import { displayOn } from './progress';

/** All that a command knows of its process. */
export interface Terminal {
  readonly stdout: NodeJS.WriteStream;
  readonly stderr: NodeJS.WriteStream;
  /** Writes to `stderr`, with passwords taken out. */
  readonly complain: (text: string) => void;
  readonly signal: AbortSignal;
}

const withBigInts = (_: string, value: unknown) => (typeof value === 'bigint' ? value.toString() : value);

/** Loads the models, connects, runs an action and prints its report. Gives the exit code. */
export async function perform(
  action: Action,
  flags: Flags,
  terminal: Terminal,
  connects: boolean,
): Promise<number> {
  const { stdout, stderr, signal } = terminal;
  const display = flags.json ? undefined : displayOn(stderr);
  // Until the work begins there is nothing to finish, so Ctrl-C does not wait.
  const connection = await Promise.race([open(flags, connects), once(signal, 'abort').then(() => undefined)]);
  try {
    if (!connection) throw signal.reason;
    const { isClean, data, paragraphs } = await action(connection, flags, {
      signal,
      onProgress: display?.show,
    });
    display?.close();
    stdout.write(`${flags.json ? JSON.stringify(data, withBigInts, 2) : paragraphs.join('\n\n')}\n`);
    return isClean ? ExitCode.clean : ExitCode.problems;
  } catch (error) {
    display?.close();
    if (!signal.aborted) throw error;
    stderr.write('Stopped, with no batch half done. Run the same command again to finish.\n');
    return ExitCode.interrupted;
  } finally {
    if (connects) await connection?.close();
  }
}

async function open({ models, uri }: Flags, connects: boolean) {
  // A module that connects by itself most likely reads this, and one that loads a .env file may set it.
  if (uri !== undefined) process.env.MONGODB_URI = uri;
  const connection = await loadModels(models);
  if (connects) await connect(connection, uri ?? process.env.MONGODB_URI);
  return connection;
}
