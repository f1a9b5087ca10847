import { sleep } from '@temporalio/workflow';
import type { NotifyInput } from './contracts.ts';
import { persistent } from './policies.ts';

/** Delivers one notice, however long ago its run has ended. */
export async function notify({ notice, mutesRepeats }: NotifyInput): Promise<void> {
  const { quietMs } = await persistent('send').sendNotice(notice);
  // Temporal grants an id to one workflow at a time, so while this one lasts, none starts for the same news.
  if (mutesRepeats && quietMs > 0) await sleep(quietMs, { summary: 'keep repeats quiet' });
}
