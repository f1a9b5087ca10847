import { type Client, type WorkflowExecutionInfo, WorkflowNotFoundError } from '@temporalio/client';
import type { StoredRun } from '../../activities/history/records.ts';
import { isRunKind, RUN_TIMEOUT } from '../../workflows/run-kinds.ts';
import { recordOf } from './run-record.ts';

const KINDS = Object.keys(RUN_TIMEOUT)
  .map((kind) => `'${kind}'`)
  .join(', ');

/** The runs that Temporal lists as running, or as ended since a time. */
export async function listExecutions(client: Client, since: Date): Promise<WorkflowExecutionInfo[]> {
  const query = `WorkflowType IN (${KINDS}) AND (ExecutionStatus = 'Running' OR CloseTime >= '${since.toISOString()}')`;
  const found: WorkflowExecutionInfo[] = [];
  for await (const each of client.workflow.list({ query })) found.push(each);
  return found;
}

/** A run as it is now, with a stamp that changes whenever it does. */
export interface LiveRun {
  run: StoredRun;
  stamp: string;
}

/** Undefined if Temporal has no such run, or no longer. `known` is returned as long as it holds. */
export async function readLiveRun(
  client: Client,
  { workflowId, runId }: { workflowId: string; runId?: string },
  known?: LiveRun,
): Promise<LiveRun | undefined> {
  if (known && known.run.state !== 'running') return known;
  try {
    const description = await client.workflow.getHandle(workflowId, runId).describe();
    if (!isRunKind(description.type)) return undefined;
    const attempts = description.raw.pendingActivities?.map(({ attempt }) => attempt);
    const stamp = JSON.stringify([description.historyLength, attempts]);
    if (known?.stamp === stamp) return known;
    const { events } = await client.workflow.getHandle(workflowId, description.runId).fetchHistory();
    return { run: recordOf(description, events ?? []), stamp };
  } catch (error) {
    // Fetching a history reports gRPC's NOT_FOUND as it is.
    if (error instanceof WorkflowNotFoundError || (error as { code?: number }).code === 5) return undefined;
    throw error;
  }
}
