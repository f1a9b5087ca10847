import { type Command, Option } from 'commander';
import { RefusalError } from '../../../activities/errors.ts';
import { counted, grouped } from '../../../workflows/summaries.ts';
import { DEFAULT_RATE, type ReplayOptions, type ReplayReport } from '../../replay/contracts.ts';
import type { CommandDefinition } from '../context.ts';
import {
  withReadOptions,
  filePipelineOption,
  jsonOption,
  type ReportFlags,
  wholeNumberFrom,
} from '../options.ts';
import { stopSignal } from '../signals.ts';

const REDRAW_EVERY_MS = 200;

function describe({ targets, sent, playedBefore, left, unreadable }: ReplayReport): string {
  return [
    `Sent ${counted(sent, 'row')}${targets.length > 0 ? ` to ${targets.join(' and ')}` : ''}.`,
    playedBefore > 0 && `${grouped(playedBefore)} had been played before; --from-start plays them again.`,
    unreadable > 0 && `${grouped(unreadable)} could not be played.`,
    left > 0 && `The same command goes on with the other ${grouped(left)}.`,
  ]
    .filter(Boolean)
    .join(' ');
}

export const replay: CommandDefinition = (program, context) =>
  void withReadOptions(program.command('replay'))
    .description('play files as live traffic, in time order, from where the last replay stopped')
    .argument('[paths...]', 'files, folders or s3:// objects; with none, simulated purchases until Ctrl-C')
    .option('--rate <n>', 'rows a second; 0 for as fast as possible', wholeNumberFrom(0), DEFAULT_RATE)
    .addOption(
      new Option('--to <target>', 'the topic, or the source table')
        .choices(['kafka', 'postgres'])
        .default('kafka'),
    )
    .option('--watch', 'follow folders as another program fills them, until Ctrl-C')
    .option('--unlabelled', 'leave the labels out')
    .option('--from-start', 'play rows again that were played before')
    .option('--limit <n>', 'stop after this many rows', wholeNumberFrom(1))
    .addOption(filePipelineOption())
    .addOption(jsonOption())
    .action(async (paths: string[], flags: ReplayOptions & ReportFlags, command: Command) => {
      const { terminal } = context;
      if (flags.watch && paths.length === 0) command.error('error: --watch needs a folder.');
      const signal = stopSignal();
      const what = paths.length > 0 ? paths.join(', ') : 'simulated purchases';
      terminal.note(`${flags.watch ? 'Watching' : 'Playing'} ${what}. Ctrl-C stops it.`);
      let drawnAt = 0;
      const report = await context.withClient((client) =>
        client.replay({
          ...flags,
          paths,
          signal,
          onWarning: (text) => terminal.note(`Warning: ${text}`),
          onProgress({ sent, total }) {
            if (Date.now() - drawnAt < REDRAW_EVERY_MS && sent !== total) return;
            drawnAt = Date.now();
            terminal.progress(`sent ${grouped(sent)}${total === undefined ? '' : ` of ${grouped(total)}`}`);
          },
        }),
      );
      if (!signal.aborted && report.unreadable > 0 && report.sent + report.playedBefore === 0)
        throw new RefusalError(`No row of ${what} can be played.`);
      terminal.result(report, flags.json, describe);
    });
