import { messageOf } from '../errors';

export const ExitCode = { clean: 0, problems: 1, failed: 2, interrupted: 130 } as const;

/** An error's message, on one line and without the list of modules that Node adds to some. */
export function reasonOf(error: unknown): string {
  const message = messageOf(error);
  return message
    .replace(/\nRequire stack:[^]*/, '')
    .replace(/\s*\n\s*/g, ' ')
    .trim();
}
