import type { Summarised } from '../workflows/contracts.ts';
import type { Connections } from './connections.ts';
import type { Run } from './run.ts';

export interface JobInfo {
  name: string;
  steps: { name: string; after: string[] }[];
  cron?: string;
  /** The tables whose changes start it. */
  tables: string[];
}

export interface Jobs {
  list: () => Promise<JobInfo[]>;
  start: (name: string, options?: { date?: string }) => Promise<Run<Summarised>>;
}

export const Jobs = Object as unknown as new (connections: Connections) => Jobs;
