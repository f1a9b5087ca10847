// The package's public face: `import { connect } from 'fraudlake'`.
import { readSettings, type SettingValues } from '../infra/read-settings.ts';
import { Fraudlake } from './fraudlake.ts';

/** A client for the lake that `options`, the environment and fraudlake.yaml name. Servers are reached at first use. */
export function connect(options: SettingValues = {}): Fraudlake {
  // The SDK warns that later releases drop Node 20. Ours is pinned before those.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true';
  return new Fraudlake(readSettings(process.env, options));
}

export { FraudlakeError, RefusalError, ServerDownError } from '../activities/errors.ts';
export type { DateOrder, DecimalMark, ReadOptions } from '../activities/files/format.ts';
export { NewerFormatError } from '../activities/format.ts';
export { DiskFullError } from '../activities/hosts/disk.ts';
export { BadPurchaseError, type ScoredPurchase } from '../activities/live/on-request.ts';
export type { ScheduleStatus } from '../schedules/control.ts';
export type {
  LoadResult,
  RefreshResult,
  RetrainResult,
  RunStatus,
  StepStatus,
} from '../workflows/contracts.ts';
export type { StackDownResult, StackUpResult } from '../workflows/stack-contracts.ts';
export type { Alert } from './alerts/alert.ts';
export type { AlertOptions } from './alerts/read.ts';
export type { BackupOptions, BackupReport } from './backup.ts';
export type { Fraudlake, RefreshOptions } from './fraudlake.ts';
export type { LoadOptions, WatchLoadOptions } from './load.ts';
export type { PipelineOptions } from './pipeline-options.ts';
export type { ModelInfo, Models } from './models.ts';
export type * from './quarantine.ts';
export type { ReplayOptions, ReplayReport } from './replay/contracts.ts';
export { type Progress, type Run, RunFailedError, type Watcher } from './run.ts';
export type { Schedules } from './schedules.ts';
export type { ScoreOptions, ScoreReport } from './score.ts';
export type { Scoring, ServingModel } from './scoring.ts';
export type { Signal } from './signals.ts';
export type { SimulateOptions } from './simulate.ts';
export type { SinkReport } from './sinks.ts';
export type { Preview, Row } from './sql.ts';
export type { Stack } from './stack.ts';
export type { StackEntryStatus, StackStatus } from './stack-status.ts';
export type { Status } from './status.ts';
export type { StreamReport, Streams } from './streams.ts';
export type { SettingValues };
export type * from './dashboards.ts';
export type * from './gold.ts';
export type * from './insights.ts';
export type * from './jobs.ts';
export type * from './labels.ts';
export type * from './metrics.ts';
export type * from './runs.ts';
export type * from './tables.ts';
export type * from './run-records.ts';
export * from './job-definition.ts';
