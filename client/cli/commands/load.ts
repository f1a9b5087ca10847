import { Option } from 'commander';
import type { LoadOptions } from '../../load.ts';
import type { CommandDefinition, Context } from '../context.ts';
import { report, startLoad } from '../follow.ts';
import { expectFiles } from '../main-job.ts';
import { withReadOptions, jsonOption, noWaitOption, filePipelineOption, type RunFlags } from '../options.ts';
import { stopSignal } from '../signals.ts';

/** Prints a line for each load, also as JSON. */
function watch(context: Context, folders: string[], flags: RunFlags & LoadOptions): Promise<void> {
  const { terminal } = context;
  const signal = stopSignal();
  const onWarning = (text: string): void => terminal.note(`Warning: ${text}`);
  terminal.note(`Watching ${folders.join(', ')}. Ctrl-C stops it.`);
  return context.withClient((client) =>
    client.watchAndLoad(folders, {
      ...flags,
      signal,
      onWarning,
      onLoad(result) {
        result.warnings.forEach(onWarning);
        terminal.print(flags.json ? JSON.stringify(result) : `${result.pipeline}: ${result.summary}`);
      },
    }),
  );
}

export const load: CommandDefinition = (program, context) =>
  void withReadOptions(program.command('load'))
    .description('load CSV, JSON Lines, xlsx and Parquet files into bronze: all of them, or none')
    .argument('<paths...>', 'files, folders or s3:// objects; of two rows with one id, the later wins')
    .option('--force', 'load content again that was loaded before')
    .addOption(
      new Option('--watch', 'follow folders as another program fills them, until Ctrl-C').conflicts([
        'force',
        'wait',
      ]),
    )
    .addOption(filePipelineOption())
    .addOption(noWaitOption())
    .addOption(jsonOption())
    .action(async (paths: string[], flags: RunFlags & LoadOptions & { watch?: boolean }) => {
      if (flags.watch) return watch(context, paths, flags);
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
