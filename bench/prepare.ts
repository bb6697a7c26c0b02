import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import type { ContenderName } from './contenders';
import type { Results } from './results';

function npm(command: string, cwd: string, stdio: 'inherit' | 'ignore' = 'inherit'): boolean {
  return spawnSync(`npm ${command}`, { cwd, shell: true, stdio }).status === 0;
}

/** Builds and installs what these contenders need, and names those that cannot run. */
export function prepare(contenders: ContenderName[], build: boolean): Results['skipped'] {
  if (build && contenders.includes('ties')) {
    console.error('Building the library...');
    if (!npm('run --silent build', join(__dirname, '..'))) throw new Error('The build failed.');
  }

  const needsPackages = contenders.includes('prisma') || contenders.includes('mikro');
  if (needsPackages && !npm('ls --include=dev', __dirname, 'ignore')) {
    console.error('Installing Prisma and MikroORM...');
    // Prisma's install scripts download its engine from outside the registry, which is left to a step of its own.
    if (!npm('ci --ignore-scripts --no-audit --no-fund', __dirname)) throw new Error('The install failed.');
  }

  if (!contenders.includes('prisma') || hasPrismaClient()) return {};
  return { prisma: 'its engine is not in its npm packages; `npm run prisma --prefix bench` downloads it' };
}

function hasPrismaClient(): boolean {
  const client = join(__dirname, 'node_modules/.prisma/client');
  return existsSync(client) && readdirSync(client).some((file) => file.endsWith('.node'));
}
