import type { Command } from 'commander';
import type { ModelInfo, Models } from '../../models.ts';
import type { CommandDefinition } from '../context.ts';
import { jsonOption, pipelineOption, type ReportFlags, wholeNumberFrom } from '../options.ts';
import { table } from '../table.ts';

export function modelTable(versions: readonly ModelInfo[]): string {
  return table(
    ['model', 'version', 'aliases', 'algorithm', 'average precision', 'created'],
    versions.map((each) => [
      each.name,
      each.version,
      each.aliases.join(', '),
      each.algorithm,
      each.metrics.average_precision?.toFixed(4),
      each.createdAt,
    ]),
  );
}

export const models: CommandDefinition = (program, context) => {
  const parent = program.command('models').description('the model registry');
  const verb = (name: string, description: string): Command =>
    parent.command(name).description(description).addOption(pipelineOption()).addOption(jsonOption());
  const show = async (
    flags: ReportFlags,
    ask: (models: Models) => Promise<ModelInfo | ModelInfo[]>,
  ): Promise<void> => {
    const answer = await context.withClient((client) => ask(client.models));
    context.terminal.result(answer, flags.json, (found) => modelTable([found].flat()));
  };

  verb('list', 'show every version, newest first').action((flags: ReportFlags) =>
    show(flags, (each) => each.list(flags)),
  );
  verb('promote', 'make a version the champion')
    .argument('<version>', 'its number', wholeNumberFrom(1))
    .action((version: number, flags: ReportFlags) => show(flags, (each) => each.promote(version, flags)));
  verb('rollback', 'go back to the champion before').action((flags: ReportFlags) =>
    show(flags, (each) => each.rollback(flags)),
  );
  verb('export', 'write a model to a folder')
    .argument('<folder>')
    .option('--version <n>', 'instead of the champion', wholeNumberFrom(1))
    .action((folder: string, flags: ReportFlags & { version?: number }) =>
      show(flags, (each) => each.export(folder, flags)),
    );
  verb('import', 'register an exported model; it becomes the champion if there is none')
    .argument('<folder>')
    .action((folder: string, flags: ReportFlags) => show(flags, (each) => each.import(folder, flags)));
};
