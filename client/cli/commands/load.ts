import type { LoadOptions } from '../../fraudlake.ts';
import type { CommandDefinition } from '../context.ts';
import { report, startLoad } from '../follow.ts';
import { expectFiles } from '../main-job.ts';
import { dateOrderOption, jsonOption, noWaitOption, filePipelineOption, type RunFlags } from '../options.ts';

export const load: CommandDefinition = (program, context) =>
  void program
    .command('load')
    .description('load CSV and Parquet files into bronze: all of them, or none')
    .argument('<paths...>', 'files, folders or s3:// objects; of two rows with one id, the later wins')
    .addOption(dateOrderOption())
    .option('--force', 'load content again that was loaded before')
    .addOption(filePipelineOption())
    .addOption(noWaitOption())
    .addOption(jsonOption())
    .action(async (paths: string[], flags: RunFlags & LoadOptions) => {
      const { terminal } = context;
      await expectFiles(paths);
      await context.withClient(async (client) => {
        const pipeline = await client.pipelineOf(paths, flags);
        if (pipeline !== (flags.pipeline ?? 'cards'))
          terminal.note(
            `The columns show the pipeline ${pipeline}. Give \`refresh\` and \`retrain\` --pipeline ${pipeline}.`,
          );
        await report(terminal, await startLoad(terminal, client, paths, { ...flags, pipeline }), flags);
      });
    });
