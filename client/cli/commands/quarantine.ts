import { grouped } from '../../../workflows/summaries.ts';
import type { QuarantinedRows, RetryQuarantineOptions } from '../../quarantine.ts';
import type { CommandDefinition } from '../context.ts';
import { report } from '../follow.ts';
import {
  dateOrderOption,
  jsonOption,
  noWaitOption,
  pipelineOption,
  type ReportFlags,
  type RunFlags,
} from '../options.ts';
import { table } from '../table.ts';

function describe(groups: readonly QuarantinedRows[]): string {
  if (groups.length === 0) return 'Nothing is in quarantine.';
  return table(
    ['source', 'reason', 'rows', 'first position', 'last seen'],
    groups.map((each) => [each.source, each.reason, grouped(each.rows), each.firstPosition, each.lastSeen]),
  );
}

export const quarantine: CommandDefinition = (program, context) => {
  const parent = program.command('quarantine').description('rows and messages that could not be read');
  parent
    .command('list')
    .description('count them by source and reason')
    .addOption(pipelineOption())
    .addOption(jsonOption())
    .action(async (flags: ReportFlags) => {
      const groups = await context.withClient((client) => client.quarantine.list(flags));
      context.terminal.result(groups, flags.json, describe);
    });
  parent
    .command('retry')
    .description("read them again with the worker's settings, and move the readable ones to bronze")
    .option('--source <name>', 'only those of one source, as `list` names it, or of kafka:TOPIC')
    .addOption(dateOrderOption())
    .addOption(pipelineOption())
    .addOption(noWaitOption())
    .addOption(jsonOption())
    .action(async (flags: RunFlags & RetryQuarantineOptions) => {
      await context.withClient(async (client) =>
        report(context.terminal, await client.quarantine.startRetry(flags), flags),
      );
    });
};
