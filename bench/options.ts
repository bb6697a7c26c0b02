import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { contenderNames } from './contenders';
import { allWorkloads } from './workloads';
import type { Workload } from './workloads/types';

export const usage = () => `Usage: npm run bench -- [flags]

  -w, --workloads a,b   Names, or their beginnings: "invite" picks every invite-* workload
  -c, --contenders a,b  Of: ${contenderNames.join(', ')}
  -r, --rounds N        Measured rounds. By default each workload has its own number
      --seconds S       A turn starts no request after this long (default 1)
      --scale X         Multiplies the numbers of requests and documents (default 1)
      --profile         Takes CPU profiles of mongoose-ties and prints where the time went
      --no-build        Measures dist/ as it is
      --results FILE    Where results are saved or read (default bench/results/latest.json)
      --report          Runs nothing: writes the saved results into docs/
  -h, --help

Workloads:
${allWorkloads({ scale: 1, seconds: 1 })
  .map(({ name, title }) => `  ${name.padEnd(22)}${title}`)
  .join('\n')}`;

export type Options = ReturnType<typeof parseOptions>;

export function parseOptions(args: string[]) {
  const { values } = parseArgs({
    args,
    options: {
      workloads: { type: 'string', short: 'w' },
      contenders: { type: 'string', short: 'c' },
      rounds: { type: 'string', short: 'r' },
      seconds: { type: 'string' },
      scale: { type: 'string' },
      profile: { type: 'boolean' },
      'no-build': { type: 'boolean' },
      results: { type: 'string' },
      report: { type: 'boolean' },
      help: { type: 'boolean', short: 'h' },
    },
  });
  const seconds = positive('seconds', values.seconds) ?? 1;
  const scale = positive('scale', values.scale) ?? 1;
  const rounds = positive('rounds', values.rounds);
  if (rounds && !Number.isInteger(rounds)) throw new Error('--rounds takes a whole number.');

  const all = allWorkloads({ scale, seconds });
  const workloadNames = all.map(({ name }) => name);
  const names = pick('workload', workloadNames, values.workloads);
  const chosen = pick('contender', contenderNames, values.contenders);
  const workloads: Workload[] = all
    .filter(({ name }) => names.includes(name))
    .map((workload) => ({
      ...workload,
      rounds: rounds ?? workload.rounds,
      contenders: workload.contenders.filter((contender) => chosen.includes(contender)),
    }));

  const flags = (['workloads', 'contenders', 'rounds', 'seconds', 'scale'] as const).flatMap((flag) =>
    values[flag] ? [`--${flag} ${values[flag]}`] : [],
  );
  return {
    workloads,
    seconds,
    flags: values.profile ? [...flags, '--profile'] : flags,
    profile: values.profile ?? false,
    build: !values['no-build'],
    results: resolve(values.results ?? join(__dirname, 'results/latest.json')),
    report: values.report ?? false,
    help: values.help ?? false,
  };
}

function positive(flag: string, text?: string): number | undefined {
  if (text === undefined) return undefined;
  const value = Number(text);
  if (!(value > 0 && Number.isFinite(value)))
    throw new Error(`--${flag} takes a positive number, not "${text}".`);
  return value;
}

function pick<Name extends string>(kind: string, names: Name[], list?: string): Name[] {
  if (list === undefined) return names;
  return list.split(',').flatMap((word) => {
    const matches = names.filter((name) => name === word);
    if (matches.length === 0) matches.push(...names.filter((name) => word && name.startsWith(word)));
    if (matches.length === 0) throw new Error(`No ${kind} "${word}". There are: ${names.join(', ')}.`);
    return matches;
  });
}
