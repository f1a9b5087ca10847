import { NativeConnection, Worker } from '@temporalio/worker';
import { createHostActivities } from '../activities/adapters/host.ts';
import type { Agent } from '../activities/hosts/agent.ts';
import { connectionOptions, type TemporalSettings } from '../infra/temporal/connection.ts';
import { hostQueue } from '../workflows/queues.ts';
import { PROMPT_HEARTBEATS, WORKFLOW_BUNDLE } from './runtime.ts';

/** Each poll of a host that has been cut off can swallow a task until that times out, so there are few. */
const POLLS = 2;

/** While `work` runs, serves a host's task queue, and the start-up workflows of `workflowQueue`. */
export async function withHostAgent<Result>(
  temporal: TemporalSettings,
  { host, agent, workflowQueue }: { host: string; agent: Agent; workflowQueue: string },
  work: () => Promise<Result>,
): Promise<Result> {
  const connection = await NativeConnection.connect(connectionOptions(temporal));
  const common = { connection, namespace: temporal.namespace, identity: `${process.pid}@${host}` };
  try {
    const workflows = await Worker.create({
      ...common,
      taskQueue: workflowQueue,
      workflowBundle: WORKFLOW_BUNDLE,
      maxCachedWorkflows: 10,
      maxConcurrentWorkflowTaskPolls: POLLS,
      // How long a run waits for an agent that has died before another takes over.
      stickyQueueScheduleToStartTimeout: '2 seconds',
    });
    const activities = await Worker.create({
      ...common,
      taskQueue: hostQueue(host),
      activities: createHostActivities(agent),
      maxConcurrentActivityTaskPolls: POLLS,
      ...PROMPT_HEARTBEATS,
    });
    return await workflows.runUntil(() => activities.runUntil(work));
  } finally {
    await connection.close();
  }
}
