import type { Writable } from 'node:stream';
import { exportCsv, exportJson, exportParquet } from '../activities/engine/export.ts';
import { RefusalError } from '../activities/errors.ts';
import { GENERATED_BY_DEFAULT, generatePurchases } from '../activities/pipelines/cards/generate.ts';
import { modelPipelineNamed, pipelineNamed } from '../activities/pipelines/index.ts';
import { endpointVariables } from '../infra/endpoints.ts';
import type { Settings } from '../infra/settings.ts';
import type {
  LoadResult,
  RefreshInput,
  RefreshResult,
  RetrainInput,
  RetrainResult,
} from '../workflows/contracts.ts';
import type { Alert } from './alerts/alert.ts';
import { type AlertOptions, readAlerts } from './alerts/read.ts';
import { backUp, type BackupOptions, type BackupReport } from './backup.ts';
import { Connections } from './connections.ts';
import { Dashboards } from './dashboards.ts';
import { Gold } from './gold.ts';
import { Insights } from './insights.ts';
import { Jobs } from './jobs.ts';
import { Labels } from './labels.ts';
import { Metrics } from './metrics.ts';
import { Runs } from './runs.ts';
import { Tables } from './tables.ts';
import { pipelineFor } from './detect-pipeline.ts';
import { listFiles } from './input-files.ts';
import { type LoadOptions, startLoad, watchAndLoad, type WatchLoadOptions } from './load.ts';
import { Models } from './models.ts';
import { writeTo } from './output.ts';
import type { PipelineOptions } from './pipeline-options.ts';
import { Quarantine } from './quarantine.ts';
import type { ReplayOptions, ReplayReport } from './replay/contracts.ts';
import { replay } from './replay/replay.ts';
import { restore } from './restore.ts';
import type { Run } from './run.ts';
import { Schedules } from './schedules.ts';
import { score, type ScoreOptions, type ScoreReport } from './score.ts';
import { Scoring } from './scoring.ts';
import { recentSignals, type Signal } from './signals.ts';
import { simulate, type SimulateOptions } from './simulate.ts';
import { type Preview, previewOf, type Row, rowsOfRelation, withQuery } from './sql.ts';
import { Stack } from './stack.ts';
import { startRun } from './start-run.ts';
import { readStatus, type Status } from './status.ts';
import { Streams } from './streams.ts';

export interface RefreshOptions extends PipelineOptions {
  /** Rebuilds silver and gold from all of bronze. */
  full?: boolean;
}

/** The typed client. `load`, `refresh` and `retrain` wait for their workflow; their `start…` twins do not. */
export class Fraudlake {
  readonly dashboards: Dashboards;
  readonly gold: Gold;
  readonly insights: Insights;
  readonly jobs: Jobs;
  readonly labels: Labels;
  readonly metrics: Metrics;
  readonly runs: Runs;
  readonly tables: Tables;
  readonly models: Models;
  readonly quarantine: Quarantine;
  readonly schedules: Schedules;
  readonly scoring: Scoring;
  readonly stack: Stack;
  readonly streams: Streams;
  private readonly connections: Connections;

  constructor(settings: Settings, onInstall?: (text: string) => void) {
    this.connections = new Connections(settings, onInstall);
    this.dashboards = new Dashboards(this.connections);
    this.gold = new Gold(this.connections);
    this.insights = new Insights(this.connections);
    this.jobs = new Jobs(this.connections);
    this.labels = new Labels(this.connections);
    this.metrics = new Metrics(this.connections);
    this.runs = new Runs(this.connections);
    this.tables = new Tables(this.connections);
    this.models = new Models(this.connections);
    this.quarantine = new Quarantine(this.connections);
    this.schedules = new Schedules(this.connections);
    this.scoring = new Scoring(this.connections);
    this.stack = new Stack(this.connections);
    this.streams = new Streams(this.connections);
  }

  /** The pipeline that the files' columns show, unless `options` names one. Mixed and unknown kinds are refused. */
  async pipelineOf(paths: string | readonly string[], options: LoadOptions = {}): Promise<string> {
    const files = await listFiles(this.connections, [paths].flat());
    return (await pipelineFor(this.connections, files, options.pipeline, options)).name;
  }

  /** Loads files, folders or `s3://` objects into bronze: all of them, or none. */
  async load(paths: string | readonly string[], options?: LoadOptions): Promise<LoadResult> {
    return (await this.startLoad(paths, options)).result();
  }

  async startLoad(paths: string | readonly string[], options: LoadOptions = {}): Promise<Run<LoadResult>> {
    if (paths.length === 0) throw new RefusalError('Name at least one file to load.');
    const files = await listFiles(this.connections, [paths].flat(), options.onWarning);
    return startLoad(this.connections, files, options);
  }

  /** Loads the files of local folders as another program completes them, until `options.signal` aborts. */
  watchAndLoad(folders: string | readonly string[], options: WatchLoadOptions = {}): Promise<void> {
    return watchAndLoad(this.connections, [folders].flat(), options);
  }

  /** Plays files, or simulated purchases, as live traffic. It goes on where the last replay of the same content stopped. */
  replay(options: ReplayOptions = {}): Promise<ReplayReport> {
    return replay(this.connections, options);
  }

  /** Takes what is new in bronze through silver to gold. */
  async refresh(options?: RefreshOptions): Promise<RefreshResult> {
    return (await this.startRefresh(options)).result();
  }

  async startRefresh(options: RefreshOptions = {}): Promise<Run<RefreshResult>> {
    const input: RefreshInput = { pipeline: pipelineNamed(options.pipeline).name, full: options.full };
    await Promise.all([this.connections.temporal(), this.connections.store()]);
    const summary = `${input.full ? 'Rebuild' : 'Refresh'} silver and gold of ${input.pipeline}`;
    return startRun(this.connections, { kind: 'refresh', subject: input.pipeline, summary, input });
  }

  /** Trains, judges and registers, and promotes the new model if it is better. */
  async retrain(options?: PipelineOptions): Promise<RetrainResult> {
    return (await this.startRetrain(options)).result();
  }

  async startRetrain(options: PipelineOptions = {}): Promise<Run<RetrainResult>> {
    const input: RetrainInput = { pipeline: modelPipelineNamed(options.pipeline).name };
    await Promise.all([this.connections.temporal(), this.connections.store(), this.connections.mlflow()]);
    return startRun(this.connections, {
      kind: 'retrain',
      subject: input.pipeline,
      summary: `Retrain the model of ${input.pipeline}`,
      input,
    });
  }

  /** One read-only SELECT over `bronze.*`, `silver.*` and `gold.*`. For a large result, use `exportSql`. */
  async sql<Result = Row>(query: string): Promise<Result[]> {
    return (await withQuery(this.connections, query, rowsOfRelation)) as Result[];
  }

  /** Writes a query's result to a path, or to a stream that is left open. */
  exportSql(
    query: string,
    { out, format }: { out: string | Writable; format: 'csv' | 'json' | 'parquet' },
  ): Promise<void> {
    const write = { csv: exportCsv, json: exportJson, parquet: exportParquet }[format];
    return withQuery(this.connections, query, async (session, relation) =>
      writeTo(out, await write(session, relation)),
    );
  }

  /** The start of a query's result as text, for showing to a person. */
  previewSql(query: string, maxRows: number): Promise<Preview> {
    return withQuery(this.connections, query, (session, relation) => previewOf(session, relation, maxRows));
  }

  /** The figures that sum up a pipeline's gold tables. */
  async headline(options: PipelineOptions = {}): Promise<Row> {
    return (await this.sql(pipelineNamed(options.pipeline).headline))[0]!;
  }

  /** Scores a file with the champion, as CSV. Stores nothing. */
  score(path: string, options: ScoreOptions): Promise<ScoreReport> {
    return score(this.connections, path, options);
  }

  /** Writes simulated card purchases: Parquet if the name ends so, else CSV. It needs no server. */
  async generate(
    path: string,
    {
      rows = GENERATED_BY_DEFAULT.rows,
      seed = GENERATED_BY_DEFAULT.seed,
    }: { rows?: number; seed?: number } = {},
  ): Promise<void> {
    const engine = await this.connections.engine();
    await engine.session((session) => generatePurchases(session, path, { rows, seed }));
  }

  /** A user's signals from the orders pipeline that were decided in the last 24 hours, newest first. */
  userAlerts(userId: string): Promise<Signal[]> {
    return recentSignals(this.connections, userId);
  }

  /** Plays simulated events of orders or activity into their topics. */
  simulate(options: SimulateOptions): Promise<void> {
    return simulate(this.connections, options);
  }

  /** The live scorer's newest alerts, oldest first. */
  alerts(options: AlertOptions = {}): Promise<Alert[]> {
    return readAlerts(this.connections, options);
  }

  /** Writes a consistent copy of the home, running or stopped, to a new folder. */
  backup(folder: string, options?: BackupOptions): Promise<BackupReport> {
    return backUp(this.connections.settings, folder, options);
  }

  /** Makes this client's home, which must be new or empty, from a backup. `fraudlake up` then starts it. */
  restore(folder: string, options?: BackupOptions): Promise<BackupReport> {
    return restore(this.connections.settings, folder, options);
  }

  status(): Promise<Status> {
    return readStatus(this.connections);
  }

  /** The variables that lead other tools to the same servers. They include secrets. */
  env(): Record<string, string> {
    return endpointVariables(this.connections.endpoints);
  }

  close(): Promise<void> {
    return this.connections.close();
  }
}
