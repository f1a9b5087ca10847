import { type Command, Option } from 'commander';
import { type ReadOptions, readOptionsOf } from '../../../activities/files/format.ts';
import type { CommandDefinition } from '../context.ts';
import { runDetached, startDetached } from '../detach.ts';
import { type HostOptions, type StartingHost, withHost } from '../host.ts';
import { describeLinks, expectFiles, runMainJob } from '../main-job.ts';
import { withReadOptions, filePipelineOption } from '../options.ts';

interface Flags extends HostOptions, ReadOptions {
  pipeline?: string;
  detach?: boolean;
  detachedChild?: boolean;
}

export const up: CommandDefinition = (program, context) =>
  void withReadOptions(program.command('up'))
    .description(
      'start the servers, the worker, the streams and the schedules; with files, also load, refresh and train',
    )
    .argument('[files...]', 'files, folders or s3:// objects')
    .addOption(filePipelineOption())
    .option('--detach', 'return once all is ready, and leave it running')
    .option('--listen <address>', 'bind and advertise this address instead of loopback')
    .option('--cdc', 'also run a Postgres with the source table, and Debezium')
    .option('--no-worker', 'leave the work and the streams to the workers of other hosts')
    .addOption(new Option('--detached-child').hideHelp())
    .action(
      async (files: string[], { pipeline, detach, detachedChild, ...options }: Flags, command: Command) => {
        if (!options.worker && files.length > 0)
          command.error('error: files need a worker; leave out --no-worker.');
        const { terminal } = context;
        const settings = context.settings();
        if (detachedChild) return runDetached(settings, options);
        await expectFiles(files);

        const finish = (host?: StartingHost): Promise<void> =>
          context.withClient(async (client) => {
            if (files.length > 0)
              terminal.print(
                await runMainJob(terminal, client, files, { host, pipeline, ...readOptionsOf(options) }),
              );
            await host?.ready;
            terminal.print(describeLinks(client));
          });
        if (detach) {
          if (!(await startDetached(settings, options, terminal)))
            terminal.note(`fraudlake is already running in ${settings.home}.`);
          terminal.note('Ready. `fraudlake down` stops it.');
          return finish();
        }
        return withHost(settings, { ...options, display: terminal }, async (host) => {
          // Loading the client would take the processor from the start.
          if (files.length === 0) await host.ready;
          await finish(host);
          terminal.note('Ready. Ctrl-C or `fraudlake down` stops it.');
          return 'stay';
        });
      },
    );
