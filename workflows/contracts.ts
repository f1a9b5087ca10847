import type { Vacuumed } from '../activities/adapters/upkeep.ts';
import type { LoadCounts } from '../activities/loading/commit-load.ts';
import type { ReadOptions } from '../activities/files/format.ts';
import type { StepRecord, StepResult, RunRecord } from '../activities/history/records.ts';
import type { ScorerProgress } from '../activities/live/scorer.ts';
import type { BuildResult } from '../activities/lake/build.ts';
import type { Compaction } from '../activities/lake/compact.ts';
import type { Restored } from '../activities/lake/restore.ts';
import type { Swept } from '../activities/lake/sweep.ts';
import type { ScoringResult } from '../activities/models/score-lake.ts';
import type { Verdict } from '../activities/models/promotion.ts';
import type { ModelRun } from '../activities/models/train-models.ts';
import type { RetryCounts, RetryOptions } from '../activities/quarantine/retry.ts';
import type { Notification } from '../activities/sinks/notification.ts';

export const PIPELINE_QUEUE = 'fraudlake';

/** For users' jobs, which so take no slot from the pipelines. Only workers that have the jobs' folder poll it. */
export const JOB_QUEUE = 'fraudlake-jobs';

export const hostQueue = (host: string): string => `fraudlake-host-${host}`;

/** For the shares of the streams that one worker has. */
export const workerQueue = (worker: string): string => `fraudlake-worker-${worker}`;

export const streamId = (pipeline: string): string => `stream-${pipeline}`;

export const lockId = (resource: string): string => `lock-${resource}`;

export const notifyId = (subject: string): string => `notify-${subject}`;

export const FORWARD_ALERTS_ID = 'forward-alerts';

export const FEED_SINKS_ID = 'feed-sinks';

export const WATCH_TABLES_ID = 'watch-tables';

/** Schedules name their runs `<kind>-<pipeline>-<time>`; `unique` keeps manual runs apart. */
export const manualRunId = (kind: RunKind, subject: string, unique: string): string =>
  `${kind === 'job' ? '' : `${kind}-`}${subject}-manual-${unique}`;

/** Every run has an end, or a stuck one would silence its schedule. */
export const RUN_TIMEOUT = {
  load: '12 hours',
  refresh: '6 hours',
  retrain: '6 hours',
  retryQuarantine: '6 hours',
  optimize: '12 hours',
  vacuum: '12 hours',
  maintain: '12 hours',
  restoreTable: '6 hours',
  label: '12 hours',
  report: '1 hour',
  job: '48 hours',
  backfill: '30 days',
} as const;

export type RunKind = keyof typeof RUN_TIMEOUT;

export const isRunKind = (workflowType: string | undefined): workflowType is RunKind =>
  Object.hasOwn(RUN_TIMEOUT, workflowType ?? '');

export const queueOf = (kind: RunKind): string => (kind === 'job' ? JOB_QUEUE : PIPELINE_QUEUE);

/** A run's memo. Each change is an event in Temporal's history, from which the run's record is made. */
export interface RunMemo extends Partial<Pick<RunRecord, 'trigger' | 'logicalDate' | 'rerunOf'>> {
  /** The latest news of any step. */
  step?: Pick<StepRecord, 'name' | 'state' | 'summary' | 'error'>;
}

/** The id of an activity says which step it is part of. */
export const activityIdOf = (count: number, step: string): string => `${count}: ${step}`;

export const stepOfActivity = (id: string): string | undefined => /^\d+: (.*)$/s.exec(id)?.[1];

export const STATUS_QUERY = 'status';

export interface StepStatus {
  name: string;
  state: 'running' | 'done' | 'failed' | 'reused' | 'skipped';
  summary?: string;
  seconds?: number;
}

export interface RunStatus {
  steps: StepStatus[];
}

/** Every run's result says in words what it did. */
export interface Summarised {
  summary: string;
}

export interface LoadInput extends ReadOptions {
  pipeline: string;
  /** The S3 folder with the files and their manifest. */
  upload: string;
  batches: number;
  force?: boolean;
}

export interface LoadResult extends LoadCounts, Summarised {}

export interface RefreshInput {
  pipeline: string;
  full?: boolean;
  /** Also recomputes from bronze the rows of this day, as YYYY-MM-DD in UTC. */
  date?: string;
}

export interface RefreshResult extends Summarised {
  tables: BuildResult[];
  scoring: ScoringResult;
}

export interface RetrainInput {
  pipeline: string;
}

export type RetrainResult = Summarised & ({ outcome: 'skipped' } | (Verdict & { runs: ModelRun[] }));

export interface RetryQuarantineInput extends RetryOptions {
  pipeline: string;
}

export interface RetryQuarantineResult extends RetryCounts, Summarised {}

export type PerTable<Result> = (Result & { table: string })[];

export interface OptimizeInput {
  /** With none, all. */
  tables?: string[];
}

export interface OptimizeResult extends Summarised {
  tables: PerTable<Compaction>;
}

/** How far back tables can be read and restored. Their logs remember a removed file no longer. */
export const RETAIN_HOURS = 30 * 24;
export const SAFE_RETAIN_HOURS = 7 * 24;

export interface VacuumInput extends OptimizeInput {
  /** 720 by default, and at most. */
  retainHours?: number;
  /** Allows fewer than 168 hours. */
  force?: boolean;
  /** Counts the files, and deletes none. */
  dryRun?: boolean;
}

export function retentionProblem({
  retainHours = RETAIN_HOURS,
  force,
  dryRun,
}: VacuumInput): string | undefined {
  if (!(retainHours >= 0 && retainHours <= RETAIN_HOURS))
    return `A vacuum cannot retain ${retainHours} hours. Give 0 to ${RETAIN_HOURS}.`;
  if (retainHours >= SAFE_RETAIN_HOURS || force || dryRun) return undefined;
  return `Retaining under ${SAFE_RETAIN_HOURS} hours may fail running queries and runs, and what is deleted cannot be restored. See what would go with --dry-run, then add --force.`;
}

export interface VacuumResult extends Summarised {
  tables: PerTable<Vacuumed>;
  dryRun: boolean;
}

export interface MaintainResult extends Summarised {
  compacted: PerTable<Compaction>;
  vacuumed: PerTable<Vacuumed>;
  logs: PerTable<{ files: number }>;
  swept: Swept;
}

export interface RestoreTableInput {
  table: string;
  version: number;
}

export interface RestoreTableResult extends Restored, Summarised {
  table: string;
  /** The version whose rows it has again. */
  restoredVersion: number;
  rebuilt: BuildResult[];
  warnings: string[];
}

export interface JobInput {
  job: string;
  /** The logical date. By default, that of the time at which the run was due. */
  date?: string;
  /** Runs of a job take turns within a lane. Only a backfill uses another than 0. */
  lane?: number;
  /** The steps that succeeded in an earlier run. Those that do not depend on `from` are not run again. */
  earlier?: { from: string; results: StepResult[] };
}

export interface BackfillInput {
  kind: 'job' | 'refresh';
  /** The job or the pipeline. */
  subject: string;
  dates: string[];
  concurrency: number;
}

/** The reader reports to its workflow with `progress`, and the scorer with `scoring`. */
export const STREAM_SIGNALS = {
  pause: 'pause',
  resume: 'resume',
  progress: 'progress',
  scoring: 'scoring',
} as const;

export interface StreamProgress {
  /** Messages in the topic that are not in the lake yet, when last measured. */
  lag?: number;
  /** What a running stream is waiting for, or why one has stopped. */
  problem?: string;
}

export type ScorerStatus = Omit<ScorerProgress, 'lag'> & { lag?: number };

export interface StreamStatus extends StreamProgress {
  state: 'running' | 'paused' | 'stopped';
  /** Those that share it, as `pid@host`. */
  workers?: string[];
  scorer?: ScorerStatus;
}

export interface StreamInput {
  pipeline: string;
  // Carried over when the workflow continues as new.
  status?: StreamStatus;
  acceptLoss?: boolean;
}

/** A workflow's news. The worker that sends it knows where the Temporal UI is, and adds the link. */
export interface Notice extends Omit<Notification, 'link'> {
  run: { workflowId: string; runId: string };
}

export interface NotifyInput {
  notice: Notice;
  mutesRepeats: boolean;
}

/** Tells `forwardAlerts` and `watchTables` that the worker's settings may have changed. */
export const RESTARTED_SIGNAL = 'restarted';

export interface WatchTablesInput {
  /** The tables that were stale at the last look. Carried over when the workflow continues as new. */
  announced?: string[];
}
