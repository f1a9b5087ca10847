import { reportCopy } from '../backup-report.ts';
import type { CommandDefinition } from '../context.ts';
import { jsonOption, type ReportFlags } from '../options.ts';

export const restore: CommandDefinition = (program, context) =>
  void program
    .command('restore')
    .description('make a new home from a backup')
    .argument('<folder>', 'what `fraudlake backup` wrote')
    .addOption(jsonOption())
    .action(async (path: string, { json }: ReportFlags) => {
      const [settings, restoring] = [context.settings(), await import('../../restore.ts')];
      await reportCopy(
        context.terminal,
        json,
        (options) => restoring.restore(settings, path, options),
        (what) => `Restored ${what} to ${settings.home}. \`fraudlake up\` starts it.`,
      );
    });
