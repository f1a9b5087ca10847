import { ActivityFailure, CancellationScope, continueAsNew, sleep } from '@temporalio/workflow';
import { endless } from './policies.ts';
import { SINK_QUEUE } from './queues.ts';

/** Keeps the copies in other databases current. Their positions are in the lake; this holds nothing. */
export async function feedSinks(): Promise<never> {
  try {
    await endless('the lake to the sinks', { taskQueue: SINK_QUEUE }).feedSinks();
  } catch (error) {
    if (!(error instanceof ActivityFailure) || CancellationScope.current().consideredCancelled) throw error;
  }
  // The worker has another lake's secret, which needs a person.
  await sleep('1 minute');
  return continueAsNew<typeof feedSinks>();
}
