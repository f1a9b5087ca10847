import { setTimeout as sleep } from 'node:timers/promises';
import { outputProbe } from '../../../activities/hosts/probes.ts';
import { readRunningStack } from '../home.ts';
import { type Cli, ownProcess } from './own-process.ts';
import type { LocalService } from './service.ts';

/** `down` stops the servers too, so nobody is kept waiting for a step that the next `up` does again. */
const MOST_DRAIN_SECONDS = 3;
/** What a worker prints once it polls, and how long that may take. */
export const WORKER_READY = { text: 'worker ready', timeoutMs: 120_000 };

/** With the store there, a worker can refuse a lake of a newer format before it does anything. */
const SERVERS = ['temporal', 's3'];

/** For the worker of `up`, which loads its code while the home's servers start. */
export async function untilServersHaveStarted(home: string): Promise<void> {
  const isAwaited = ({ name, state }: { name: string; state: string }): boolean =>
    SERVERS.includes(name) && (state === 'starting' || state === 'failed');
  while (readRunningStack(home)?.services.some(isAwaited)) await sleep(20);
}

export const worker = (cli: Cli): LocalService => ({
  name: 'worker',
  after: SERVERS,
  waitsItself: true,
  plan: ({ settings }) => ({
    async launch({ tool, endpoints }) {
      // Installed here, progress and a missing prerequisite reach the user rather than the worker's log.
      await Promise.all([tool('httpfsExtension'), tool('lightgbmLibrary')]);
      const own = ownProcess(cli, ['worker', '--with-servers'], settings, endpoints);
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
