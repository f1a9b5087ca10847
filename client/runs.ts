import type { Summarised } from '../workflows/contracts.ts';
import type { Connections } from './connections.ts';
import type { LogLine, RunRecord, RunState } from './run-records.ts';
import type { Run } from './run.ts';

export interface RunFilter {
  name?: string;
  state?: RunState;
  since?: Date;
  /** 50 by default. */
  limit?: number;
  /** The most of any one name, so that frequent runs do not hide rare ones. */
  perName?: number;
}

export interface Runs {
  /** Newest first, running ones included. */
  list: (filter?: RunFilter) => Promise<RunRecord[]>;
  get: (id: string) => Promise<RunRecord>;
  logs: (id: string, options?: { step?: string }) => Promise<LogLine[]>;
  /** Starts a new run. With `from`, it repeats that step and those after it. */
  rerun: (id: string, options?: { from?: string }) => Promise<Run<Summarised>>;
  cancel: (id: string) => Promise<void>;
}

export const Runs = Object as unknown as new (connections: Connections) => Runs;
