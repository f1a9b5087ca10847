import { outputProbe } from '../../../activities/hosts/probes.ts';
import { type Cli, ownProcess } from './own-process.ts';
import type { LocalService } from './service.ts';

/** `down` stops the servers too, so nobody is kept waiting for a step that the next `up` does again. */
const MOST_DRAIN_SECONDS = 3;
/** What a worker prints once it polls, and how long that may take. */
export const WORKER_READY = { text: 'worker ready', timeoutMs: 120_000 };

export const worker = (cli: Cli): LocalService => ({
  name: 'worker',
  // With the store there, it can refuse a lake of a newer format before it does anything.
  after: ['temporal', 's3'],
  plan: ({ settings }) => ({
    async launch({ tool, endpoints }) {
      // Installed here, progress and a missing prerequisite reach the user rather than the worker's log.
      await Promise.all([tool('httpfsExtension'), tool('lightgbmLibrary')]);
      const own = ownProcess(cli, ['worker'], settings, endpoints);
      const drainSeconds = Math.min(settings.drainSeconds, MOST_DRAIN_SECONDS);
      return {
        ...own,
        env: { ...own.env, FRAUDLAKE_DRAIN_SECONDS: String(drainSeconds) },
        ready: outputProbe(WORKER_READY.text),
        readyTimeoutMs: WORKER_READY.timeoutMs,
        stopGraceMs: 10_000,
      };
    },
  }),
});
