import { setTimeout as sleep } from 'node:timers/promises';
import { Context, getClient } from '@temporalio/activity';
import proto from '@temporalio/proto';
import { PIPELINE_QUEUE } from '../../workflows/contracts.ts';
import { activity } from './activity.ts';
import type { Workbench } from './workbench.ts';

export interface RosterActivities {
  findWorkers: () => Promise<{ workers: string[]; at: number }>;
  /** Returns once a worker that did not answer a roll call has polled after it. */
  awaitNewWorker: (rollCall: { answered: string[]; calledAt: number }) => Promise<void>;
  hasKafka: () => Promise<boolean>;
}

/** A poll lasts a minute, so a living worker has begun one within this time. */
const SEEN_WITHIN_MS = 75_000;
const WATCH_MS = 5_000;

/** For use in an activity: the workers that poll, by identity. One that died in the last minute may be among them. */
export async function pollingWorkers(since = Date.now() - SEEN_WITHIN_MS): Promise<string[]> {
  const { pollers } = await getClient().workflowService.describeTaskQueue({
    namespace: Context.current().info.namespace,
    taskQueue: { name: PIPELINE_QUEUE },
    taskQueueType: proto.temporal.api.enums.v1.TaskQueueType.TASK_QUEUE_TYPE_ACTIVITY,
  });
  return pollers
    .filter(
      ({ lastAccessTime }) =>
        Number(lastAccessTime?.seconds) * 1000 + (lastAccessTime?.nanos ?? 0) / 1e6 > since,
    )
    .map(({ identity }) => identity!)
    .sort();
}

export function rosterActivities({ dependencies }: Workbench): RosterActivities {
  return {
    findWorkers: activity(async () => {
      // The server's clock, like the times of the polls.
      const at = Context.current().info.currentAttemptScheduledTimestampMs;
      return { workers: await pollingWorkers(at - SEEN_WITHIN_MS), at };
    }),
    awaitNewWorker: activity(async ({ answered, calledAt }, { signal }) => {
      do await sleep(WATCH_MS, undefined, { signal });
      while ((await pollingWorkers(calledAt)).every((worker) => answered.includes(worker)));
    }),
    hasKafka: () => Promise.resolve(dependencies.streams.kafka !== undefined),
  };
}
