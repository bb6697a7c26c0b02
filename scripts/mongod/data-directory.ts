import { existsSync, mkdtempSync, readdirSync, rmSync, statfsSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const PREFIX = 'mongoose-ties-data-';
const TMPFS = '/dev/shm';
// Containers often have a tmpfs of 64 MB, which one journal file would fill.
const ROOM_NEEDED = 2 * 1024 ** 3;

/** Makes a directory for this process's servers, on tmpfs if that is wanted and has room. */
export function createDataDirectory(inMemory: boolean): string {
  if (existsSync(TMPFS)) removeAbandoned(TMPFS);
  removeAbandoned(tmpdir());
  const parent = inMemory && hasRoom(TMPFS) ? TMPFS : tmpdir();
  return mkdtempSync(join(parent, `${PREFIX}${process.pid}-`));
}

export function removeDataDirectory(path: string): void {
  rmSync(path, { recursive: true, force: true, maxRetries: 3 });
}

function hasRoom(path: string): boolean {
  if (!existsSync(path)) return false;
  const { bavail, bsize } = statfsSync(path);
  return bavail * bsize >= ROOM_NEEDED;
}

/** An interrupted run cannot clean up, and on tmpfs its files would hold memory until a reboot. */
function removeAbandoned(parent: string): void {
  for (const name of readdirSync(parent).filter((name) => name.startsWith(PREFIX))) {
    const path = join(parent, name);
    const isOurs = statSync(path, { throwIfNoEntry: false })?.uid === (process.getuid?.() ?? 0);
    if (isOurs && hasEnded(Number.parseInt(name.slice(PREFIX.length)))) removeDataDirectory(path);
  }
}

function hasEnded(pid: number): boolean {
  try {
    // Signal 0 only asks whether the process exists.
    process.kill(pid, 0);
    return false;
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'ESRCH';
  }
}
