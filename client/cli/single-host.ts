// `up` as a stack of one host: the workflow of `stack up`, on a graph that needs no file.
import { createHash } from 'node:crypto';
import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Client } from '@temporalio/client';
import { ServerDownError } from '../../activities/errors.ts';
import type { Agent } from '../../activities/hosts/agent.ts';
import { PIPELINES } from '../../activities/pipelines/index.ts';
import type { Endpoints } from '../../infra/servers.ts';
import type { Settings } from '../../infra/settings.ts';
import { connectClient } from '../../infra/temporal/connection.ts';
import { startStream } from '../../infra/temporal/start-streams.ts';
import { reconcileSchedules } from '../../schedules/reconcile.ts';
import { withHostAgent } from '../../workers/host-agent.ts';
import { installRuntime } from '../../workers/runtime.ts';
import { type Entry, LAKE_READY_STEP, STACK_QUEUE, stackId } from '../../workflows/stack-contracts.ts';
import { Run } from '../run.ts';
import { wantedSchedules } from '../schedules.ts';
import { stackRunOptions } from '../stack-run.ts';

const SCHEDULES_STEP = 'reconcile schedules';
const STREAMS_STEP = 'start streams';
const LOCAL_TRIES = 10;
const RETRY_MS = 500;

function entriesOf(host: string, services: readonly string[], hasKafka: boolean): Entry[] {
  const entries: Entry[] = [];
  // The user's own servers are not in the graph, and need no waiting for.
  const add = (
    name: string,
    kind: 'service' | 'command' | 'prepare-lake' | 'schedules',
    ...after: string[]
  ): void =>
    void entries.push({
      name,
      kind,
      host,
      after: after.filter((other) => entries.some((each) => each.name === other)),
    });
  const hasWorker = services.includes('worker');
  for (const name of services) if (name !== 'temporal') add(name, 'service');
  // Only training needs MLflow, the slowest to start, so the lake does not wait for it.
  if (hasWorker) add(LAKE_READY_STEP, 'prepare-lake', 's3', 'worker');
  add(SCHEDULES_STEP, 'schedules', LAKE_READY_STEP);
  if (hasWorker && hasKafka) add(STREAMS_STEP, 'command', LAKE_READY_STEP, 'kafka');
  return entries;
}

/** On a busy machine, as during the first installs, a Temporal that was ready a moment ago can miss a deadline. */
async function connectPatiently(temporal: Endpoints['temporal'], tries: number): Promise<Client> {
  for (let left = tries - 1; ; left--) {
    try {
      return await connectClient(temporal);
    } catch (error) {
      if (left === 0 || !(error instanceof ServerDownError)) throw error;
      await sleep(RETRY_MS);
    }
  }
}

/** `starts` has the home's services, each with the promise that it is ready. */
export async function runSingleHost(
  settings: Settings,
  { temporal, kafka }: Endpoints,
  starts: ReadonlyMap<string, Promise<void>>,
  onLakeReady: () => void,
  follow: (run: Run<unknown>) => Promise<unknown>,
): Promise<void> {
  // Homes on one machine may share a Temporal.
  const host = `${hostname()}-${createHash('sha256').update(settings.home).digest('hex').slice(0, 6)}`;
  const graph = { digest: host, entries: entriesOf(host, [...starts.keys()], kafka !== undefined) };
  // This loads the SDK, for which there is time while Temporal starts.
  installRuntime();
  await starts.get('temporal');
  const client = await connectPatiently(temporal, starts.has('temporal') ? LOCAL_TRIES : 1);
  const agent: Agent = {
    report: () => ({ digest: graph.digest, entries: [] }),
    async start(name) {
      if (name === LAKE_READY_STEP) onLakeReady();
      else if (name === SCHEDULES_STEP) await reconcileSchedules(client, wantedSchedules(settings));
      else if (name === STREAMS_STEP)
        await Promise.all(PIPELINES.map((pipeline) => startStream(client, pipeline.name)));
      else await starts.get(name);
      return true;
    },
    // `up` stops the whole home when the run has failed, and Temporal last, which no workflow could.
    stop: () => Promise.resolve(false),
  };
  // This agent is soon gone, so it takes no other stack's runs.
  const workflowQueue = `${STACK_QUEUE}-${host}`;
  await withHostAgent(temporal, { host, agent, workflowQueue }, async () => {
    const handle = await client.workflow.start('stackUp', {
      ...stackRunOptions(graph, `Start ${host}`),
      workflowId: stackId(graph),
      // We hold the home, so such a run is that of an `up` that was killed.
      workflowIdConflictPolicy: 'TERMINATE_EXISTING',
      taskQueue: workflowQueue,
    });
    await follow(new Run(client, temporal, handle));
  }).finally(() => client.connection.close());
}
