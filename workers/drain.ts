import type { Worker } from '@temporalio/worker';

/**
 * Runs the workers until `stopped` resolves or one of them fails. Then all stop polling at once, `onDrain` is
 * called, and each gives its running activities its `shutdownGraceTime` before it hands them back to Temporal.
 */
export async function runUntilDrained(
  workers: readonly Worker[],
  stopped: Promise<void>,
  onDrain: () => void,
): Promise<void> {
  const runs = workers.map((worker) => worker.run());
  await Promise.race([stopped, ...runs]).catch(() => undefined);
  for (const worker of workers) if (worker.getState() === 'RUNNING') worker.shutdown();
  onDrain();
  await Promise.allSettled(runs);
  await Promise.all(runs);
}
