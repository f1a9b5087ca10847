import type { RefreshOptions } from '../../fraudlake.ts';
import type { CommandDefinition } from '../context.ts';
import { report } from '../follow.ts';
import { jsonOption, noWaitOption, pipelineOption, type RunFlags } from '../options.ts';

export const refresh: CommandDefinition = (program, context) =>
  void program
    .command('refresh')
    .description('take what is new in bronze through silver to gold, now')
    .option('--full', 'rebuild silver and gold from all of bronze')
    .addOption(pipelineOption())
    .addOption(noWaitOption())
    .addOption(jsonOption())
    .action((flags: RunFlags & RefreshOptions) =>
      context.withClient(async (client) => report(context.terminal, await client.startRefresh(flags), flags)),
    );
