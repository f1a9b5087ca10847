import { outputProbe } from '../../../activities/hosts/probes.ts';
import { endpointVariables } from '../../endpoints.ts';
import type { LocalService } from './service.ts';

export interface WorkerCommand {
  command: string;
  args: string[];
}

export const worker = ({ command, args }: WorkerCommand): LocalService => ({
  name: 'worker',
  after: ['temporal'],
  plan: ({ settings }) => ({
    async launch({ tool, endpoints }) {
      // Installed here, progress and a missing prerequisite reach the user rather than the worker's log.
      await Promise.all([tool('httpfsExtension'), tool('lightgbmLibrary')]);
      return {
        command,
        args,
        cwd: process.cwd(),
        env: {
          ...settings.environment,
          ...endpointVariables(endpoints),
          FRAUDLAKE_HOME: settings.home,
          FRAUDLAKE_CACHE: settings.cache,
          // Each running DuckDB query occupies a thread of this pool, which files and DNS also need.
          UV_THREADPOOL_SIZE: '16',
        },
        ready: outputProbe('worker ready'),
        readyTimeoutMs: 120_000,
        stopGraceMs: 10_000,
      };
    },
  }),
});
