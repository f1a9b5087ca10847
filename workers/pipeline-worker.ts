import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { NativeConnection, Worker } from '@temporalio/worker';
import { keepingLogs } from '../activities/adapters/attempt-log.ts';
import { createActivities } from '../activities/adapters/index.ts';
import { messageOf, RefusalError } from '../activities/errors.ts';
import { NewerFormatError } from '../activities/format.ts';
import { LogSpool } from '../activities/history/log-spool.ts';
import { checkLake } from '../activities/lake/identity.ts';
import { Lake } from '../activities/lake/lake.ts';
import { MlflowClient } from '../activities/mlflow/client.ts';
import { ObjectStore } from '../activities/storage/object-store.ts';
import { avroToJson } from '../activities/stream/avro.ts';
import { resolveEndpoints } from '../infra/endpoints.ts';
import { asConfigured } from '../infra/own-columns.ts';
import { sinkPasswords } from '../infra/read-settings.ts';
import { heavySlotsOf, modelTools, openEngine, thresholdsOf } from '../infra/resources.ts';
import type { Settings } from '../infra/settings.ts';
import { connectionOptions } from '../infra/temporal/connection.ts';
import { topicNamer, topicsOf } from '../infra/topics.ts';
import { JOB_QUEUE, PIPELINE_QUEUE } from '../workflows/queues.ts';
import { openAlerts } from './alerts.ts';
import { runUntilDrained } from './drain.ts';
import { createHeavyWorker } from './heavy-worker.ts';
import { JobKeeper, openJobFolder } from './job-keeper.ts';
import { createLiveWorker } from './live-worker.ts';
import { reach } from './reach.ts';
import { Recorder } from './recorder.ts';
import { repeat } from './repeat.ts';
import { installRuntime, openWorkerLog, PROMPT_HEARTBEATS, WORKFLOW_BUNDLE } from './runtime.ts';
import { workersCensor } from './secrets.ts';
import { createSinkWorker } from './sink-worker.ts';

const STEPS_AT_ONCE = 8;
/** For the forwarder of alerts, notices and the watch on tables. DuckDB's sessions have a limit of their own. */
const SPARE_SLOTS = 4;
/** A silent store must not keep a worker from starting. */
const FORMAT_CHECK_MS = 10_000;
const RECORD_EVERY_MS = 60_000;
/** Temporal keeps what a stopping worker could not record, for the next one. */
const LAST_RECORD_MS = 5_000;

/** Runs every pipeline's workflows and activities until `stopped` resolves. Logs are JSON lines on stderr. */
export async function runPipelineWorker(
  settings: Settings,
  stopped: Promise<void>,
  untilServersHaveStarted?: () => Promise<void>,
): Promise<void> {
  const endpoints = resolveEndpoints(settings);
  const { temporal, lake: lakeUrl, s3, mlflow: mlflowOptions, kafka, cardSecret } = endpoints;
  if (cardSecret === undefined) {
    throw new RefusalError(
      'A worker needs FRAUDLAKE_CARD_SECRET. `fraudlake env` prints it on the host that ran `up`.',
    );
  }
  const passwords = sinkPasswords(settings);
  const log = openWorkerLog();
  installRuntime(log);
  const store = new ObjectStore(s3);
  // Only now, so that the SDKs are loaded while the servers start.
  await Promise.race([untilServersHaveStarted?.(), stopped]);
  // The client explains a failure to connect; the worker's own connection would only retry.
  const client = await Promise.race([reach(temporal, log), stopped]);
  if (!client) return;

  // Any other fault may pass, and is left to the first step, which checks again.
  const checked = checkLake({ store, url: lakeUrl }).catch((error: unknown) => {
    if (error instanceof NewerFormatError) throw error;
  });
  await Promise.race([checked, sleep(FORMAT_CHECK_MS, undefined, { ref: false })]);
  const onProgress = (text: string): void => log.info(text);
  const [engine, connection] = await Promise.all([
    openEngine(settings, store, onProgress),
    NativeConnection.connect(connectionOptions(temporal)),
  ]);
  const mlflow = new MlflowClient({ ...mlflowOptions, store });
  const alerts = openAlerts(settings, temporal);
  try {
    const lake = new Lake(lakeUrl, { store, engine, warn: (text) => log.warn(text) });
    const draining = new AbortController();
    const slots = heavySlotsOf(settings);
    const censor = workersCensor(settings, endpoints);
    const spool = new LogSpool(lake);
    const { jobsFolder, timeZone, sinks, registryUrl, registryLogin } = settings;
    const jobs =
      jobsFolder === undefined
        ? undefined
        : { folder: await openJobFolder(jobsFolder, settings, endpoints), timeZone, censor };
    const shared = {
      connection,
      namespace: temporal.namespace,
      identity: `${process.pid}@${hostname()}`,
      activities: createActivities({
        lake,
        mlflow,
        tools: modelTools(settings, mlflow, onProgress),
        cardSecret,
        asConfigured: (pipeline) => asConfigured(settings, pipeline),
        tablesFolder: settings.tablesFolder,
        jobs,
        capacity: { slots, shardRows: settings.shardRows },
        thresholds: thresholdsOf(settings),
        draining: draining.signal,
        alerts,
        sinks,
        passwordOf: ({ name }) => passwords.get(name),
        streams: {
          kafka,
          topicsOf: (pipeline) => topicsOf(settings, pipeline),
          named: topicNamer(settings),
          fromAvro: avroToJson(
            registryUrl === undefined ? undefined : { url: registryUrl, login: registryLogin },
          ),
          historyRows: settings.historyRows,
          deadLetterTopic: settings.deadLetterTopic,
          defaults: { decimals: settings.streamDecimals, timeUnit: settings.streamTimeUnit },
        },
      }),
      interceptors: { activity: [keepingLogs({ spool, logger: log, censor })] },
      shutdownGraceTime: settings.drainSeconds * 1000,
      ...PROMPT_HEARTBEATS,
    };
    const withWorkflows = (taskQueue: string, activitySlots: number): Promise<Worker> =>
      Worker.create({
        ...shared,
        taskQueue,
        workflowBundle: WORKFLOW_BUNDLE,
        maxConcurrentActivityTaskExecutions: activitySlots,
        maxCachedWorkflows: 50,
        // How long a run waits for a worker that has died before another takes over.
        stickyQueueScheduleToStartTimeout: '3 seconds',
      });
    const workers = [
      await withWorkflows(PIPELINE_QUEUE, STEPS_AT_ONCE + SPARE_SLOTS),
      ...(jobs ? [await withWorkflows(JOB_QUEUE, STEPS_AT_ONCE)] : []),
      await createHeavyWorker(shared, slots),
      await createLiveWorker(shared),
      ...(sinks.length > 0 ? [await createSinkWorker(shared, client)] : []),
    ];
    const drained = runUntilDrained(workers, stopped, () => {
      log.info(`worker draining, for up to ${settings.drainSeconds} s`);
      draining.abort();
    });
    const recorder = new Recorder(client, lake, cardSecret);
    const onFailure = (cause: string): void => log.warn(`Could not record the history of runs: ${cause}`);
    void repeat(() => recorder.record(), { everyMs: RECORD_EVERY_MS, signal: draining.signal, onFailure });
    if (jobs) void new JobKeeper(jobs, { client, lake, log }, settings.tablesFolder).run(draining.signal);
    log.info('worker ready');
    await drained;

    const lastRecord = spool.flush().then(() => recorder.record());
    await Promise.race([lastRecord, sleep(LAST_RECORD_MS)]).catch((error: unknown) =>
      onFailure(messageOf(error)),
    );
  } finally {
    await Promise.all([
      client.connection.close(),
      connection.close(),
      mlflow.close(),
      engine.close(),
      alerts?.webhook.close(),
    ]);
    store.close();
  }
}
