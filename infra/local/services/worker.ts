import { outputProbe } from '../../../activities/hosts/probes.ts';
import { type Cli, ownProcess } from './own-process.ts';
import type { LocalService } from './service.ts';

export const worker = (cli: Cli): LocalService => ({
  name: 'worker',
  after: ['temporal'],
  plan: ({ settings }) => ({
    async launch({ tool, endpoints }) {
      // Installed here, progress and a missing prerequisite reach the user rather than the worker's log.
      await Promise.all([tool('httpfsExtension'), tool('lightgbmLibrary')]);
      return {
        ...ownProcess(cli, ['worker'], settings, endpoints),
        ready: outputProbe('worker ready'),
        readyTimeoutMs: 120_000,
        stopGraceMs: 10_000,
      };
    },
  }),
});
