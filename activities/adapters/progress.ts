import { Context, getClient } from '@temporalio/activity';
import type { ScorerStatus, StreamProgress } from '../../workflows/stream-contracts.ts';

/** Every report adds to the workflow's history, and its activities start again when that has grown long. */
const LAG_EVERY_MS = 15_000;

/** Tells the workflow, which answers the queries, when there is news. A lag that only changes its size can wait. */
export function progressReporter(
  signal: string,
  worker: string,
): (progress: StreamProgress | ScorerStatus) => Promise<void> {
  const workflow = getClient().workflow.getHandle(Context.current().info.workflowExecution!.workflowId);
  let said = { gist: '', lag: undefined as number | undefined, at: 0 };
  return async (progress) => {
    const { lag } = progress;
    const gist = JSON.stringify({ ...progress, lag: lag === 0 });
    if (gist === said.gist && (lag === said.lag || Date.now() < said.at + LAG_EVERY_MS)) return;
    // Rows keep flowing while Temporal is away, and the next report makes up for this one.
    await workflow.signal(signal, progress, worker).then(
      () => (said = { gist, lag, at: Date.now() }),
      () => undefined,
    );
  };
}
