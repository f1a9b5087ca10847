import type { CheckResult } from '../activities/lake/checks.ts';

export type RunState = 'running' | 'done' | 'failed' | 'cancelled';

export interface StepRecord {
  name: string;
  /** A `reused` step was taken from the run that this one repeats. A `skipped` one waited for a step that failed. */
  state: RunState | 'reused' | 'skipped';
  attempts: number;
  startedAt?: string;
  seconds?: number;
  summary?: string;
  error?: string;
  rowsIn?: number;
  rowsOut?: number;
  /** What it left each table at. */
  versions?: Record<string, number>;
  checks?: CheckResult[];
}

export interface RunRecord {
  id: string;
  /** What its runs are grouped by: `refresh-cards`, `load-ulb`, or a job's name. A schedule has the same id. */
  name: string;
  /** `load`, `refresh`, `retrain`, `job` and so on. */
  kind: string;
  trigger: 'manual' | 'schedule' | 'table' | 'backfill' | 'rerun';
  logicalDate?: string;
  rerunOf?: string;
  state: RunState;
  startedAt: string;
  seconds?: number;
  summary?: string;
  error?: string;
  /** Its page in the Temporal UI. */
  link?: string;
  steps: StepRecord[];
}

export interface LogLine {
  time: string;
  level: 'info' | 'warn' | 'error';
  step?: string;
  attempt?: number;
  text: string;
}
