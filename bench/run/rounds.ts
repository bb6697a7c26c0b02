import { join } from 'node:path';
import type { ContenderName } from '../contenders';
import { percentile } from '../report/statistics';
import type { Entry, Row } from '../results';
import type { Workload } from '../workloads/types';
import { type Played, playTurn, type Stage } from './turn';

interface Watching {
  onTurn: (label: string) => void;
  /** A folder for the library's CPU profiles. */
  profiles?: string;
}

/** Plays a workload's rounds. In each, every contender has one turn, and the order moves on by one. */
export async function playRounds(stage: Stage, workload: Workload, { onTurn, profiles }: Watching) {
  const { name, title, unit, targets, contenders, rounds, warmUps } = workload;
  const script = workload.script();
  // V8 takes some thousands of requests to optimise a path, which a slow contender needs longer for.
  const warming = { ...stage, seconds: 3 * stage.seconds };
  const played = new Map(contenders.map((contender) => [contender, [] as Played[]]));
  const crashes = new Map<ContenderName, string>();
  const profileFiles: string[] = [];

  for (let round = 1 - warmUps; round <= rounds; round++) {
    const first = (round + warmUps - 1) % contenders.length;
    for (const contender of [...contenders.slice(first), ...contenders.slice(0, first)]) {
      if (crashes.has(contender)) continue;
      const counts = round > 0;
      onTurn(`${counts ? `round ${round} of ${rounds}` : 'warm-up'}, ${contender}`);
      const profile =
        profiles && counts && contender === 'ties'
          ? join(profiles, `${name}-${round}.cpuprofile`)
          : undefined;
      try {
        const result = await playTurn(counts ? stage : warming, workload, script, {
          contender,
          round: round + warmUps,
          profile,
        });
        if (counts) played.get(contender)?.push(result);
        if (profile) profileFiles.push(profile);
      } catch (error) {
        // Running out of heap is a result, and must not cost the rest of the run.
        crashes.set(contender, error instanceof Error ? error.message : String(error));
      }
    }
  }

  const entries = [...played].map(([contender, turns]) => toEntry(contender, turns, crashes.get(contender)));
  const row: Row = { name, title, unit, targets, entries };
  return { row, profileFiles };
}

function toEntry(contender: ContenderName, played: Played[], crash?: string): Entry {
  if (crash) return { contender, turns: [], error: crash };
  const latencies = played.flatMap(({ latencies }) => latencies);
  return {
    contender,
    turns: played.map(({ turn }) => turn),
    p99: percentile(latencies, 0.99),
    error: played.find(({ firstError }) => firstError)?.firstError,
  };
}
