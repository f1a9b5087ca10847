import {
  ActivityCancellationType,
  ActivityFailure,
  type ActivityOptions,
  proxyActivities,
  TimeoutFailure,
} from '@temporalio/workflow';
import type { Activities } from '../activities/adapters/index.ts';
import { workerQueue } from './contracts.ts';
import { HEAVY_QUEUE, type HeavyWork, PRIORITY } from './queues.ts';

const watched = {
  // This is how long the work of a killed worker lies idle.
  heartbeatTimeout: '15 seconds',
  // Otherwise a cancelled run would end, and free its lock, while its writer still ran.
  cancellationType: ActivityCancellationType.WAIT_CANCELLATION_COMPLETED,
  // About two minutes in all: enough for a server's restart, and over before the next refresh.
  retry: { initialInterval: '1 second', maximumInterval: '30 seconds', maximumAttempts: 8 },
} satisfies ActivityOptions;

/** For steps that read logs or call a server. `summary` labels the activity in the Temporal UI. */
export const brief = (summary: string): Activities =>
  proxyActivities<Activities>({ ...watched, summary, startToCloseTimeout: '10 minutes' });

/** For steps whose time grows with the data. */
export const bulk = (summary: string): Activities =>
  proxyActivities<Activities>({ ...watched, summary, startToCloseTimeout: '4 hours' });

/**
 * For steps that fill a worker. One may wait hours for a slot, which costs it no attempt: its timeouts count from
 * when a worker takes it, and only the run's own limit ends the wait.
 */
export const heavy = (work: HeavyWork, summary: string): Activities =>
  proxyActivities<Activities>({
    ...watched,
    summary,
    taskQueue: HEAVY_QUEUE,
    priority: { priorityKey: PRIORITY[work] },
    startToCloseTimeout: '4 hours',
  });

/** For what waits out any outage. It has no schedule to silence. */
export const endless = (summary: string, more: Partial<ActivityOptions> = {}): Activities =>
  proxyActivities<Activities>({
    ...watched,
    summary,
    startToCloseTimeout: '30 days',
    retry: { initialInterval: '1 second', maximumInterval: '5 seconds' },
    ...more,
  });

/** For a worker's share of a stream. It times out, with no retry, once that worker has stopped polling. */
export const endlessOn = (worker: string, summary: string): Activities =>
  endless(summary, {
    taskQueue: workerQueue(worker),
    heartbeatTimeout: '10 seconds',
    scheduleToStartTimeout: '5 seconds',
  });

export const rollCallOf = (worker: string): Activities =>
  proxyActivities<Activities>({
    summary: `roll call of ${worker}`,
    taskQueue: workerQueue(worker),
    scheduleToStartTimeout: '2 seconds',
    startToCloseTimeout: '10 seconds',
    retry: { maximumAttempts: 1 },
  });

/** For tidying up, which must not hold a run for long. */
export const bestEffort = (summary: string): Activities =>
  proxyActivities<Activities>({
    ...watched,
    summary,
    startToCloseTimeout: '2 minutes',
    retry: { maximumAttempts: 3 },
  });

/** For a notice, which is worth having late. It waits in Temporal, so a dead webhook occupies no worker. */
export const persistent = (summary: string): Activities =>
  proxyActivities<Activities>({
    ...watched,
    summary,
    startToCloseTimeout: '1 minute',
    scheduleToCloseTimeout: '3 days',
    retry: { initialInterval: '1 second', maximumInterval: '2 minutes' },
  });

/** Whether nobody took the activity, or whoever did fell silent. */
export const isUnanswered = (error: unknown): boolean =>
  error instanceof ActivityFailure && error.cause instanceof TimeoutFailure;
