import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../activities/errors.ts';

export interface Repetition {
  everyMs: number;
  signal: AbortSignal;
  /** Hears of a failure once, and not again until its cause has changed. */
  onFailure: (cause: string) => void;
}

/** Does `work` after each pause, until the signal. */
export async function repeat(
  work: () => Promise<void>,
  { everyMs, signal, onFailure }: Repetition,
): Promise<void> {
  let said: string | undefined;
  while (await sleep(everyMs, true, { signal }).catch(() => false)) {
    try {
      await work();
      said = undefined;
    } catch (error) {
      if (said !== messageOf(error) && !signal.aborted) onFailure((said = messageOf(error)));
    }
  }
}
