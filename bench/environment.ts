import { readFileSync } from 'node:fs';
import { availableParallelism, cpus, loadavg, totalmem } from 'node:os';
import { join } from 'node:path';
import mongoose from 'mongoose';
import type { ContenderName } from './contenders';

export type Environment = ReturnType<typeof describeEnvironment>;

/** What a reader needs to judge the figures. */
export function describeEnvironment(mongod: string, contenders: ContenderName[]) {
  const { dependencies } = JSON.parse(readFileSync(join(__dirname, 'package.json'), 'utf8'));
  const versions: Record<string, string> = {
    'Node.js': process.versions.node,
    MongoDB: mongod,
    Mongoose: mongoose.version,
    ...(contenders.includes('prisma') && { Prisma: dependencies.prisma }),
    ...(contenders.includes('mikro') && { MikroORM: dependencies['@mikro-orm/core'] }),
  };
  return {
    date: new Date().toISOString().slice(0, 10),
    platform: `${process.platform} ${process.arch}`,
    cpu: cpus()[0]?.model.trim() ?? 'unknown CPU',
    cores: availableParallelism(),
    memoryGB: Math.round(totalmem() / 1024 ** 3),
    loadAtStart: loadavg()[0] ?? 0,
    versions,
  };
}
