import { withoutCardNumbers } from '../../../activities/errors.ts';
import { LOOPBACK } from '../../../infra/local/network.ts';
import { CONSOLE_PORT } from '../../../infra/local/services/console.ts';
import type { CommandDefinition } from '../context.ts';
import { wholeNumberFrom } from '../options.ts';
import { stopRequested } from '../signals.ts';

export const consoleCommand: CommandDefinition = (program, context) =>
  void program
    .command('console')
    .description('serve the console and the HTTP API alone, for another host; `up` includes them')
    .option('--listen <address>', 'any but loopback needs FRAUDLAKE_CONSOLE_TOKEN', LOOPBACK)
    .option('--port <n>', 'the port', wholeNumberFrom(0), CONSOLE_PORT)
    .action(async (flags: { listen: string; port: number }) => {
      const { terminal } = context;
      const stopping = stopRequested();
      const { startConsole } = await import('../../console/server.ts');
      await context.withClient(async (client) => {
        const { url, close } = await startConsole(client, {
          ...flags,
          token: context.settings().consoleToken,
          onFault: (error) => terminal.note(withoutCardNumbers(error.stack ?? error.message)),
        });
        terminal.note(`Listening on ${url}`);
        await stopping;
        await close();
      });
    });
