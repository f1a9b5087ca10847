import { Option } from 'commander';
import { untilServersHaveStarted } from '../../../infra/local/services/worker.ts';
import type { CommandDefinition } from '../context.ts';
import { stopRequested } from '../signals.ts';

export const worker: CommandDefinition = (program, context) =>
  void program
    .command('worker')
    .description('run a pipeline worker alone, for more hosts')
    .addOption(new Option('--with-servers').hideHelp())
    .action(async ({ withServers }: { withServers?: boolean }) => {
      const stopping = stopRequested();
      const { runPipelineWorker } = await import('../../../workers/pipeline-worker.ts');
      const settings = context.settings();
      const serversStarted = withServers ? () => untilServersHaveStarted(settings.home) : undefined;
      await runPipelineWorker(settings, stopping, serversStarted);
    });
