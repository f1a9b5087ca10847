import type { Client } from '@temporalio/client';
import { type Notice, notifyId, type NotifyInput, PIPELINE_QUEUE } from '../workflows/contracts.ts';

/** For news that no workflow can tell. A pipeline worker posts it, unless its `subject` was announced lately. */
export async function startNotice({ workflow }: Client, subject: string, notice: Notice): Promise<void> {
  await workflow.start('notify', {
    workflowId: notifyId(subject),
    workflowIdConflictPolicy: 'USE_EXISTING',
    taskQueue: PIPELINE_QUEUE,
    staticSummary: notice.title,
    args: [{ notice, mutesRepeats: true } satisfies NotifyInput],
  });
}
