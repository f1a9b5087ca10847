import { counted } from '../../../workflows/summaries.ts';
import type { CommandDefinition } from '../context.ts';
import { wholeNumberFrom } from '../options.ts';

export const generate: CommandDefinition = (program, context) =>
  void program
    .command('generate')
    .description('write simulated card purchases with bursts of fraud')
    .argument('<file>', 'Parquet if it ends in .parquet, else CSV')
    .option('--rows <n>', 'how many', wholeNumberFrom(1), 100_000)
    .option('--seed <n>', 'the same seed gives the same purchases', wholeNumberFrom(0), 1)
    .action(async (file: string, options: { rows: number; seed: number }) => {
      await context.withClient((client) => client.generate(file, options));
      context.terminal.print(`Wrote ${counted(options.rows, 'purchase')} to ${file}.`);
    });
