import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';

// conda-forge's build, for networks that reach package registries and nothing else.
const VERSION = '6.0.16';
const CACHED_NAME = `mongod-conda-${VERSION}`;

/** The mongod that was installed from conda-forge earlier, if there is one. */
export function cachedCondaBuild(cache: string): string | undefined {
  const path = join(cache, CACHED_NAME);
  return existsSync(path) ? path : undefined;
}

/** Has micromamba install mongod, with the libraries that it needs, into the cache. */
export function installCondaBuild(cache: string): string {
  if (process.platform === 'win32') throw new Error('it is for Linux and macOS only');
  if (spawnSync('micromamba', ['--version']).status !== 0) {
    throw new Error('it needs micromamba, which is not installed');
  }

  mkdirSync(cache, { recursive: true });
  const folder = mkdtempSync(join(cache, 'conda-'));
  const prefix = join(folder, 'env');
  console.error('Fetching mongod with micromamba, once...');
  const channel = ['--override-channels', '--channel', 'conda-forge'];
  const { status, stderr } = spawnSync(
    'micromamba',
    ['create', '--yes', '--quiet', '--prefix', prefix, ...channel, `mongodb==${VERSION}`],
    { encoding: 'utf8' },
  );
  if (status !== 0) {
    rmSync(folder, { recursive: true, force: true });
    throw new Error(stderr);
  }

  // An environment cannot be moved. A link is renamed instead, so a run beside this one never sees half of one.
  const link = join(folder, 'mongod');
  const path = join(cache, CACHED_NAME);
  symlinkSync(join(prefix, 'bin/mongod'), link);
  renameSync(link, path);
  return path;
}
