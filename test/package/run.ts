import { execFile } from 'node:child_process';
import { join } from 'node:path';

export const root = join(__dirname, '../..');

/** Runs a program and gives its output. A failure carries both streams, since tsc reports on stdout. */
export function run(
  cwd: string,
  command: string,
  args: string[],
  env: NodeJS.ProcessEnv = {},
): Promise<string> {
  return new Promise((resolve, reject) => {
    execFile(command, args, { cwd, env: { ...process.env, ...env } }, (error, stdout) => {
      if (error) reject(new Error(`${error.message}\n${stdout}`));
      else resolve(stdout);
    });
  });
}
