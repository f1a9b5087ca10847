import { endpointVariables, resolveEndpoints } from '../../../infra/endpoints.ts';
import { shellWord } from '../../../infra/shell-word.ts';
import type { CommandDefinition } from '../context.ts';
import { jsonOption, type ReportFlags } from '../options.ts';

export const env: CommandDefinition = (program, context) =>
  void program
    .command('env')
    .description('print the settings that other tools need, secrets included, as shell exports')
    .addOption(jsonOption())
    .action(({ json }: ReportFlags) => {
      context.terminal.result(endpointVariables(resolveEndpoints(context.settings())), json, (variables) =>
        Object.entries(variables)
          .map(([name, value]) => `export ${name}=${shellWord(value)}`)
          .join('\n'),
      );
    });
