import { Option } from 'commander';
import type { CommandDefinition } from '../context.ts';
import { jsonOption } from '../options.ts';
import { table } from '../table.ts';

const MOST_TABLE_ROWS = 1_000;

export const sql: CommandDefinition = (program, context) =>
  void program
    .command('sql')
    .description('run one read-only SELECT over bronze.*, silver.* and gold.*')
    .argument('<query>', "in DuckDB's SQL")
    .addOption(new Option('--format <format>').choices(['table', 'csv', 'json']).default('table'))
    .addOption(jsonOption().implies({ format: 'json' }))
    .action((query: string, { format }: { format: 'table' | 'csv' | 'json' }) =>
      context.withClient(async (client) => {
        if (format !== 'table') return client.exportSql(query, { out: process.stdout, format });
        const { columns, rows, isCut } = await client.previewSql(query, MOST_TABLE_ROWS);
        context.terminal.print(table(columns, rows));
        if (isCut)
          context.terminal.note(`These are the first ${MOST_TABLE_ROWS} rows. --format csv gives all.`);
      }),
    );
