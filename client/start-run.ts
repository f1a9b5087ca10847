import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Client } from '@temporalio/client';
import { FraudlakeError, ServerDownError } from '../activities/errors.ts';
import { manualRunId, PIPELINE_QUEUE, RUN_TIMEOUT, type RunKind } from '../workflows/contracts.ts';
import type { Connections } from './connections.ts';
import { Run } from './run.ts';

/** A worker renews its poll every minute. Temporal lists it for five. */
const POLL_IS_FRESH_MS = 90_000;
const WORKER_PATIENCE_MS = 3_000;
const ANSWER_MS = 4_000;

/** How many workers have polled lately. */
export async function countWorkers(connections: Connections): Promise<number> {
  const client = await connections.temporal();
  const request = { namespace: client.options.namespace, taskQueue: { name: PIPELINE_QUEUE } };
  const { pollers } = await client
    .withDeadline(Date.now() + ANSWER_MS, () => client.workflowService.describeTaskQueue(request))
    .catch((cause: unknown) => {
      throw new ServerDownError('Temporal', connections.endpoints.temporal.address, { cause });
    });
  return pollers.filter(
    ({ lastAccessTime }) => Date.now() - Number(lastAccessTime?.seconds) * 1000 < POLL_IS_FRESH_MS,
  ).length;
}

/** Without a worker, a run would wait in silence. */
export async function expectWorker(connections: Connections): Promise<Client> {
  const giveUp = Date.now() + WORKER_PATIENCE_MS;
  while ((await countWorkers(connections)) === 0) {
    if (Date.now() > giveUp)
      throw new FraudlakeError('No worker is running. Start one with `fraudlake up` or `fraudlake worker`.');
    await sleep(50);
  }
  return connections.temporal();
}

export async function startRun<Result>(
  connections: Connections,
  { kind, subject, summary, input }: { kind: RunKind; subject: string; summary: string; input: object },
): Promise<Run<Result>> {
  const client = await expectWorker(connections);
  const handle = await client.workflow.start(kind, {
    workflowId: manualRunId(kind, subject, randomUUID().slice(0, 13)),
    taskQueue: PIPELINE_QUEUE,
    workflowExecutionTimeout: RUN_TIMEOUT[kind],
    staticSummary: summary,
    args: [input],
  });
  return new Run(client, connections.endpoints.temporal, handle);
}
