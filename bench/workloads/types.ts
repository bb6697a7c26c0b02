import type { mongo } from 'mongoose';
import type { ContenderName } from '../contenders';
import type { Layout, Pass, Request } from '../contenders/types';

export type Target =
  | { kind: 'throughput'; atLeast: number; of: ContenderName }
  | { kind: 'p99'; noWorseThan: ContenderName }
  | { kind: 'commands' | 'transactions' | 'kilobytes'; atMost: number }
  /** The rate, over that of the same work on less data. */
  | { kind: 'growth'; atLeast: number; of: string };

export interface Success {
  request: Request;
  /** Only from a pass over the whole database. */
  pass?: Pass;
}

export interface Workload {
  name: string;
  title: string;
  contenders: ContenderName[];
  targets: Target[];
  /** What the rate counts. */
  unit: 'requests' | 'documents';
  /** Requests in flight at once, over all processes. */
  clients: number;
  processes?: number;
  /** How many processes take a contender's turns in rotation. Two that run the same code differ by some percent. */
  copies?: number;
  heapMB?: number;
  rounds: number;
  warmUps: number;
  /** Builds the data. Lazy, since some of it is large. */
  script(): Script;
}

export interface Script {
  requests: Request[];
  /** Puts the database in the state from which every turn starts. */
  prepare(db: mongo.Db, layout: Layout): Promise<void>;
  /** How many units of work were done, and how far the stored data is from what it should be. */
  check(db: mongo.Db, layout: Layout, successes: Success[]): Promise<{ units: number; drift: number }>;
}

/** Shrinks a count for a quick run. */
export type Scale = (count: number) => number;
