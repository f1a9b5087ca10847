import { announcingFailure } from './announce.ts';
import type { RetryQuarantineInput, RetryQuarantineResult } from './contracts.ts';
import { exclusively } from './lock.ts';
import { brief, bulk } from './policies.ts';
import { trackSteps } from './steps.ts';
import { describeRetry } from './summaries.ts';

/** Reads quarantined rows and messages again with today's settings, and moves the readable ones to bronze. */
export async function retryQuarantine(request: RetryQuarantineInput): Promise<RetryQuarantineResult> {
  return announcingFailure(request.pipeline, () => retrySteps(request));
}

async function retrySteps(request: RetryQuarantineInput): Promise<RetryQuarantineResult> {
  const step = trackSteps();
  return exclusively(`quarantine-${request.pipeline}`, step, async () => {
    const version = await step('check quarantine', (name) => brief(name).beginRetry(request));
    const counts = await step(
      'read again',
      (name) => bulk(name).retryRows({ ...request, version }),
      describeRetry,
    );
    return { ...counts, summary: describeRetry(counts) };
  });
}
