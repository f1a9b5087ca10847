import { hostname } from 'node:os';
import { NativeConnection, Worker } from '@temporalio/worker';
import { pino } from 'pino';
import { createActivities } from '../activities/adapters/index.ts';
import { RefusalError } from '../activities/errors.ts';
import { Lake } from '../activities/lake/lake.ts';
import { MlflowClient } from '../activities/mlflow/client.ts';
import { ObjectStore } from '../activities/storage/object-store.ts';
import { resolveEndpoints } from '../infra/endpoints.ts';
import { heavySlotsOf, modelTools, openEngine } from '../infra/resources.ts';
import type { Settings } from '../infra/settings.ts';
import { connectionOptions } from '../infra/temporal/connection.ts';
import { topicsOf } from '../infra/topics.ts';
import { PIPELINE_QUEUE } from '../workflows/contracts.ts';
import { openAlerts } from './alerts.ts';
import { runUntilDrained } from './drain.ts';
import { createHeavyWorker } from './heavy-worker.ts';
import { createLiveWorker } from './live-worker.ts';
import { reach } from './reach.ts';
import { installRuntime, PROMPT_HEARTBEATS, WORKFLOW_BUNDLE } from './runtime.ts';

const STEPS_AT_ONCE = 8;
/** For the forwarder of alerts, notices and the watch on tables. DuckDB's sessions have a limit of their own. */
const SPARE_SLOTS = 4;

/** Runs every pipeline's workflows and activities until `stopped` resolves. Logs are JSON lines on stderr. */
export async function runPipelineWorker(settings: Settings, stopped: Promise<void>): Promise<void> {
  const {
    temporal,
    lake: lakeUrl,
    s3,
    mlflow: mlflowOptions,
    kafka,
    cardSecret,
  } = resolveEndpoints(settings);
  if (cardSecret === undefined) {
    throw new RefusalError(
      'A worker needs FRAUDLAKE_CARD_SECRET. `fraudlake env` prints it on the host that ran `up`.',
    );
  }
  const log = pino(process.stderr);
  installRuntime(log);
  // The client explains a failure to connect; the worker's own connection would only retry.
  const client = await Promise.race([reach(temporal, log), stopped]);
  if (!client) return;
  await client.connection.close();

  const store = new ObjectStore(s3);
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
    const shared = {
      connection,
      namespace: temporal.namespace,
      identity: `${process.pid}@${hostname()}`,
      activities: createActivities({
        lake,
        mlflow,
        tools: modelTools(settings, mlflow, onProgress),
        cardSecret,
        tablesFolder: settings.tablesFolder,
        capacity: { slots, shardRows: settings.shardRows },
        draining: draining.signal,
        alerts,
        streams: {
          kafka,
          topicsOf: (pipeline) => topicsOf(settings, pipeline),
          historyRows: settings.historyRows,
          deadLetterTopic: settings.deadLetterTopic,
          defaults: { decimals: settings.streamDecimals, timeUnit: settings.streamTimeUnit },
        },
      }),
      shutdownGraceTime: settings.drainSeconds * 1000,
      ...PROMPT_HEARTBEATS,
    };
    const worker = await Worker.create({
      ...shared,
      taskQueue: PIPELINE_QUEUE,
      workflowBundle: WORKFLOW_BUNDLE,
      maxConcurrentActivityTaskExecutions: STEPS_AT_ONCE + SPARE_SLOTS,
      maxCachedWorkflows: 50,
      // How long a run waits for a worker that has died before another takes over.
      stickyQueueScheduleToStartTimeout: '3 seconds',
    });
    const workers = [worker, await createHeavyWorker(shared, slots), await createLiveWorker(shared)];
    const drained = runUntilDrained(workers, stopped, () => {
      log.info(`worker draining, for up to ${settings.drainSeconds} s`);
      draining.abort();
    });
    log.info('worker ready');
    await drained;
  } finally {
    await Promise.all([connection.close(), mlflow.close(), engine.close(), alerts?.webhook.close()]);
    store.close();
  }
}
