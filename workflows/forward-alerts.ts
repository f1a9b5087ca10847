import { ActivityFailure, CancellationScope, continueAsNew } from '@temporalio/workflow';
import { announceStoppedAlerts } from './announce.ts';
import { historyIsLong } from './long-history.ts';
import { endless } from './policies.ts';
import { pauseUntilRestart } from './restarts.ts';

/** Keeps the topics of alerts flowing to the webhook. Its position is in the lake; this holds nothing. */
export async function forwardAlerts(): Promise<never> {
  const pause = pauseUntilRestart();
  while (!historyIsLong()) {
    try {
      await endless('Kafka to the webhook').forwardFeeds();
    } catch (error) {
      if (!(error instanceof ActivityFailure) || CancellationScope.current().consideredCancelled) throw error;
      await announceStoppedAlerts(error);
    }
    // There is no webhook, or something needs a person.
    await pause();
  }
  return continueAsNew<typeof forwardAlerts>();
}
