import { beginRetry, type RetryCounts, type RetryOptions, retryRows } from '../quarantine/retry.ts';
import type { Activity, Workbench } from './workbench.ts';

export interface QuarantineActivities {
  /** Returns the version of quarantine to retry. */
  beginRetry: Activity<RetryOptions, number>;
  retryRows: Activity<RetryOptions & { version: number }, RetryCounts>;
}

export function quarantineActivities(bench: Workbench): QuarantineActivities {
  const { lake, streams } = bench.dependencies;
  return {
    beginRetry: bench.activity((options, { pipeline, inSession }) =>
      inSession((session) => beginRetry(session, lake, pipeline.intake, options)),
    ),
    retryRows: bench.activity((options, { pipeline, inSession }) =>
      inSession((session) =>
        retryRows(session, lake, pipeline.intake, { ...options, defaults: streams.defaults }),
      ),
    ),
  };
}
