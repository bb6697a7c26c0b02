import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { delimiter, join, resolve } from 'node:path';
import { cachedCondaBuild, installCondaBuild } from './conda';
import { cachedDownload, download } from './download';

export interface Binary {
  path: string;
  version: string;
}

type Source = [name: string, locate: () => string | undefined | Promise<string | undefined>];

/** Finds a mongod that runs on this machine, fetching one into the user's cache if need be. */
export async function findBinary(): Promise<Binary> {
  const cache = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'mongoose-ties');
  const chosen = process.env.MONGOMS_SYSTEM_BINARY;
  // An explicit choice has no fallback: a typo must not put another server under test.
  const sources: Source[] = chosen
    ? [['MONGOMS_SYSTEM_BINARY', () => resolve(chosen)]]
    : [
        ['PATH', onPath],
        // Both caches come first, so that a download that failed once is not awaited on every run.
        ['earlier download', () => cachedDownload(cache)],
        ['earlier conda-forge build', () => cachedCondaBuild(cache)],
        ['download', () => download(cache)],
        ['conda-forge', () => installCondaBuild(cache)],
      ];

  const failures: string[] = [];
  for (const [name, locate] of sources) {
    try {
      const path = await locate();
      if (path) return { path, version: versionOf(path) };
    } catch (error) {
      const reason = error instanceof Error ? error.message : String(error);
      failures.push(`  ${name}: ${reason.trim().replaceAll('\n', '\n    ')}`);
    }
  }
  throw new Error(
    [
      'Found no MongoDB server to run. Install MongoDB Community Server 6.0 or later, then put mongod on',
      'PATH or set MONGOMS_SYSTEM_BINARY to its full path. What was tried:',
      ...failures,
    ].join('\n'),
  );
}

function onPath(): string {
  const file = process.platform === 'win32' ? 'mongod.exe' : 'mongod';
  const folders = (process.env.PATH ?? '').split(delimiter).filter(Boolean);
  const path = folders.map((folder) => resolve(folder, file)).find((path) => existsSync(path));
  if (!path) throw new Error(`no ${file} there`);
  return path;
}

/** Running it also shows whether the system has the libraries that it needs. */
function versionOf(path: string): string {
  const output = execFileSync(path, ['--version'], { encoding: 'utf8', stdio: 'pipe' });
  const version = /db version v(\d+\.\d+\.\d+)/.exec(output)?.[1];
  if (!version) throw new Error(`${path} is not a mongod`);
  return version;
}
