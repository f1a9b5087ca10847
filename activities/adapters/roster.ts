import { Context, getClient } from '@temporalio/activity';
import { PIPELINE_QUEUE } from '../../workflows/contracts.ts';

/** A poll lasts a minute, so a living worker has begun one within this time. */
const SEEN_WITHIN_MS = 75_000;
/** TASK_QUEUE_TYPE_ACTIVITY in Temporal's API. */
const ACTIVITY_POLLERS = 2;

/** For use in an activity: the workers that poll, by identity. One that died in the last minute may be among them. */
export async function pollingWorkers(): Promise<string[]> {
  const { pollers } = await getClient().workflowService.describeTaskQueue({
    namespace: Context.current().info.namespace,
    taskQueue: { name: PIPELINE_QUEUE },
    taskQueueType: ACTIVITY_POLLERS,
  });
  return pollers
    .filter(({ lastAccessTime }) => Number(lastAccessTime?.seconds) * 1000 > Date.now() - SEEN_WITHIN_MS)
    .map(({ identity }) => identity!)
    .sort();
}
