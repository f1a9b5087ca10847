import {
  ActivityFailure,
  CancellationScope,
  ChildWorkflowCancellationType,
  continueAsNew,
  getExternalWorkflowHandle,
  ParentClosePolicy,
  startChild,
} from '@temporalio/workflow';
import { announceStaleTables } from './announce.ts';
import { RESTARTED_SIGNAL, type WatchTablesInput } from './contracts.ts';
import { WATCH_TABLES_ID } from './ids.ts';
import { historyIsLong } from './long-history.ts';
import { PIPELINE_QUEUE } from './queues.ts';
import { bestEffort } from './policies.ts';
import { pauseUntilRestart } from './restarts.ts';
import { isAlreadyStarted } from './steps.ts';

/** Announces each table once when it becomes stale. It is no schedule, so pausing those does not silence it. */
export async function watchTables({ announced = [] }: WatchTablesInput = {}): Promise<never> {
  const pause = pauseUntilRestart();
  while (!historyIsLong()) {
    const found = await bestEffort('find stale tables')
      .findStaleTables()
      .catch((error: unknown) => {
        // A lake that cannot be read fails the refresh, which says so.
        if (error instanceof ActivityFailure && !CancellationScope.current().consideredCancelled)
          return undefined;
        throw error;
      });
    if (found) {
      for (const { pipeline, tables } of found.pipelines) {
        const news = tables.filter(({ table }) => !announced.includes(table));
        if (news.length > 0) await announceStaleTables(pipeline, news);
      }
      announced = found.pipelines.flatMap(({ tables }) => tables.map(({ table }) => table));
    }
    await pause(found && found.limitMs / 2);
  }
  return continueAsNew<typeof watchTables>({ announced });
}

/** Starts the watch, or has the running one look now. It outlasts its caller. */
export async function ensureTablesAreWatched(): Promise<void> {
  await startChild(watchTables, {
    workflowId: WATCH_TABLES_ID,
    taskQueue: PIPELINE_QUEUE,
    parentClosePolicy: ParentClosePolicy.ABANDON,
    cancellationType: ChildWorkflowCancellationType.ABANDON,
    staticSummary: 'Announce tables that fall behind their input',
  }).catch((error: unknown) => {
    if (!isAlreadyStarted(error)) throw error;
    return getExternalWorkflowHandle(WATCH_TABLES_ID).signal(RESTARTED_SIGNAL);
  });
}
