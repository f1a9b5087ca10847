import type { CommandDefinition } from '../context.ts';
import { stopRequested } from '../signals.ts';

export const worker: CommandDefinition = (program, context) =>
  void program
    .command('worker')
    .description('run a pipeline worker alone, for more hosts')
    .action(async () => {
      const stopping = stopRequested();
      const { runPipelineWorker } = await import('../../../workers/pipeline-worker.ts');
      await runPipelineWorker(context.settings(), stopping);
    });
