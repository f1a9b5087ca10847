import type { CommandDefinition } from '../context.ts';
import { report } from '../follow.ts';
import { jsonOption, noWaitOption, pipelineOption, type RunFlags } from '../options.ts';

export const retrain: CommandDefinition = (program, context) =>
  void program
    .command('retrain')
    .description('train, judge and register a model, and promote it if it is better')
    .addOption(pipelineOption())
    .addOption(noWaitOption())
    .addOption(jsonOption())
    .action((flags: RunFlags) =>
      context.withClient(async (client) => report(context.terminal, await client.startRetrain(flags), flags)),
    );
