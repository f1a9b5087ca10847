import type { CommandDefinition } from '../context.ts';
import { report } from '../follow.ts';
import { jsonOption, noWaitOption, type RunFlags } from '../options.ts';

export const table: CommandDefinition = (program, context) => {
  const parent = program.command('table').description("a table's history, and its upkeep");
  parent
    .command('optimize')
    .description('merge small files; no row changes')
    .argument('[tables...]', 'as layer.name (default: all)')
    .addOption(noWaitOption())
    .addOption(jsonOption())
    .action((names: string[], flags: RunFlags) =>
      context.withClient(async (client) =>
        report(context.terminal, await client.tables.startOptimize(names), flags),
      ),
    );
};
