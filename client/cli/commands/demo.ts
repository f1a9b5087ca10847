import { existsSync, realpathSync } from 'node:fs';
import { readdir, rm } from 'node:fs/promises';
import { join, relative } from 'node:path';
import { RefusalError } from '../../../activities/errors.ts';
import { claimHome, isHome } from '../../../infra/local/home.ts';
import { withLocalServers } from '../../../infra/local/isolation.ts';
import type { LoadOptions } from '../../fraudlake.ts';
import type { CommandDefinition } from '../context.ts';
import { withHost } from '../host.ts';
import { describeLinks, expectFiles, runMainJob } from '../main-job.ts';
import { dateOrderOption } from '../options.ts';

/** Each demo begins with nothing, so that its summary is of its own files alone. */
async function clearEarlierDemo(home: string, files: string[]): Promise<void> {
  if (!existsSync(home)) return;
  if (!isHome(home) && (await readdir(home)).length > 0) {
    throw new RefusalError(
      `The demo empties ${home}, which holds files that are not fraudlake's. Choose another --home.`,
    );
  }
  const inside = files.find((file) => `${realpathSync(file)}/`.startsWith(`${realpathSync(home)}/`));
  if (inside) throw new RefusalError(`The demo empties ${home}. Move ${inside} out of it first.`);
  (await claimHome(home))();
  await rm(home, { recursive: true, force: true });
}

export const demo: CommandDefinition = (program, context) =>
  void program
    .command('demo')
    .description('run the whole flow in a fresh home of its own, on your files or on generated purchases')
    .argument('[files...]', 'files or folders')
    .addOption(dateOrderOption())
    .action(async (files: string[], { dateOrder }: LoadOptions) => {
      const { terminal } = context;
      const usual = context.settings();
      // Simulated purchases must never reach a real lake, nor their model a real registry.
      const settings = { ...withLocalServers(usual, join(usual.home, 'demo')), streams: false };
      await expectFiles(files);
      await clearEarlierDemo(
        settings.home,
        files.filter((file) => existsSync(file)),
      );

      await withHost(settings, { display: terminal }, (host) =>
        context.withClient(async (client) => {
          const generated = join(settings.home, 'purchases.csv');
          if (files.length === 0) await client.generate(generated);
          const summary = await runMainJob(terminal, client, files.length > 0 ? files : [generated], {
            host,
            dateOrder,
          });
          terminal.print(`\n${summary}\n${describeLinks(client)}\n`);
          terminal.print(
            'Figures from simulated or sampled purchases flatter: real fraud is much harder to find.',
          );

          const command = `npx --no -- fraudlake --home ${JSON.stringify(relative('.', settings.home))}`;
          if (!process.stdin.isTTY || !process.stdout.isTTY) {
            terminal.note(`To open those links, start it again: ${command} up`);
            return 'stop';
          }
          terminal.note(`Running until Ctrl-C. Try: ${command} sql "from gold.category_summary"`);
          return 'stay';
        }, settings),
      );
    });
