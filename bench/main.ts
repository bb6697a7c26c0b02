import { dirname, relative } from 'node:path';
import { mongo } from 'mongoose';
import { startMongod } from '../scripts/mongod';
import { describeEnvironment } from './environment';
import { type Options, parseOptions, usage } from './options';
import { prepare } from './prepare';
import { isSound } from './report/figures';
import { publish } from './report/publish';
import { progress, showRow, showSummary } from './report/terminal';
import { loadResults, type Results, saveResults } from './results';
import { Pool } from './run/pool';
import { summariseProfiles } from './run/profile';
import { playRounds } from './run/rounds';

/** All contenders get this one string, and with it the same write concern and pool size. */
function benchUri(server: string): string {
  const url = new URL(server);
  url.pathname = '/bench';
  url.searchParams.set('w', 'majority');
  url.searchParams.set('maxPoolSize', '100');
  return url.href;
}

async function measure(options: Options): Promise<Results> {
  const wanted = [...new Set(options.workloads.flatMap(({ contenders }) => contenders))];
  const skipped = prepare(wanted, options.build);
  for (const [name, reason] of Object.entries(skipped)) console.error(`Skipping ${name}: ${reason}.`);
  const running = wanted.filter((name) => !(name in skipped));
  const workloads = options.workloads
    .map((workload) => ({
      ...workload,
      contenders: workload.contenders.filter((name) => running.includes(name)),
    }))
    .filter(({ contenders }) => contenders.length > 0);
  if (workloads.length === 0) throw new Error('None of these contenders can run any of these workloads.');

  const server = await startMongod({ inMemory: false });
  const uri = benchUri(server.uri);
  const client = new mongo.MongoClient(uri);
  const pool = new Pool(uri);
  const stage = { db: client.db(), pool, seconds: options.seconds };
  const environment = describeEnvironment(server.version, running);
  const results: Results = { flags: options.flags, environment, skipped, rows: [] };

  try {
    for (const [index, workload] of workloads.entries()) {
      const { row, profileFiles } = await playRounds(stage, workload, {
        onTurn: (label) => progress(`[${index + 1}/${workloads.length}] ${workload.name}: ${label}`),
        profiles: options.profile ? dirname(options.results) : undefined,
      });
      results.rows.push(row);
      showRow(row, results);
      if (profileFiles.length > 0) console.log(`${summariseProfiles(profileFiles)}\n`);
      // Saved as it goes, so that an interrupted run keeps what it has.
      await saveResults(options.results, results);
    }
  } finally {
    pool.close();
    await client.close();
    await server.stop();
  }
  return results;
}

async function main(): Promise<void> {
  const options = parseOptions(process.argv.slice(2));
  if (options.help) return console.log(usage());
  if (options.report) return publish(loadResults(options.results));

  const results = await measure(options);
  showSummary(results);
  console.log(`Saved in ${relative('.', options.results)}${options.profile ? ', beside the profiles' : ''}.`);
  // A missed target depends on the machine. Wrong data or a crash does not.
  const entries = results.rows.flatMap((row) => row.entries);
  const broke = entries.some((entry) =>
    entry.contender === 'ties' ? !isSound(entry) : entry.turns.length === 0,
  );
  if (broke) process.exitCode = 1;
}

main().catch((error: unknown) => {
  console.error(error instanceof Error ? error.message : error);
  process.exitCode = 2;
});
