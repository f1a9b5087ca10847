import {
  type Client,
  type ScheduleHandle,
  ScheduleNotFoundError,
  type ScheduleSpecDescription,
} from '@temporalio/client';
import { RefusalError } from '../activities/errors.ts';

export interface ScheduleStatus {
  id: string;
  when: string;
  paused: boolean;
  /** Absent while paused. */
  nextRun?: string;
  lastRun?: string;
  running: number;
}

const UNIT_SECONDS = { hour: 3600, minute: 60, second: 1 };

function inWords({ intervals, calendars }: ScheduleSpecDescription): string {
  if (!intervals?.[0]) return calendars?.[0]?.comment || 'as set in Temporal';
  const seconds = intervals[0].every / 1000;
  const [unit, size] = Object.entries(UNIT_SECONDS).find(([, size]) => seconds % size === 0) ?? ['second', 1];
  return seconds === size ? `every ${unit}` : `every ${seconds / size} ${unit}s`;
}

async function withSchedule<Result>(
  client: Client,
  id: string,
  use: (handle: ScheduleHandle) => Promise<Result>,
): Promise<Result> {
  try {
    return await use(client.schedule.getHandle(id));
  } catch (cause) {
    if (!(cause instanceof ScheduleNotFoundError)) throw cause;
    throw new RefusalError(
      `There is no schedule "${id}". \`fraudlake up\` creates them, and \`fraudlake schedule list\` names them.`,
      { cause },
    );
  }
}

async function statusOf(handle: ScheduleHandle): Promise<ScheduleStatus> {
  const { spec, state, info } = await handle.describe();
  return {
    id: handle.scheduleId,
    when: inWords(spec),
    paused: state.paused,
    nextRun: state.paused ? undefined : info.nextActionTimes[0]?.toISOString(),
    lastRun: info.recentActions.at(-1)?.takenAt.toISOString(),
    running: info.runningActions.length,
  };
}

/** Asks for each by id, since Temporal's own listing lags behind changes. */
export function listSchedules(client: Client, ids: readonly string[]): Promise<ScheduleStatus[]> {
  return Promise.all(ids.map((id) => withSchedule(client, id, statusOf)));
}

export function pauseSchedule(client: Client, id: string): Promise<void> {
  return withSchedule(client, id, (handle) => handle.pause('Paused with fraudlake'));
}

export function resumeSchedule(client: Client, id: string): Promise<void> {
  return withSchedule(client, id, (handle) => handle.unpause('Resumed with fraudlake'));
}

/** Starts a run now, or after the one under way. With no policy, Temporal would let the two overlap. */
export function triggerSchedule(client: Client, id: string): Promise<void> {
  return withSchedule(client, id, (handle) => handle.trigger('BUFFER_ONE'));
}
