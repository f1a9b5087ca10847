import { Command, CommanderError } from 'commander';
import { FraudlakeError, messageOf } from '../../activities/errors.ts';
import { agent } from './commands/agent.ts';
import { backfill } from './commands/backfill.ts';
import { backup } from './commands/backup.ts';
import { cancel } from './commands/cancel.ts';
import { consoleCommand } from './commands/console.ts';
import { demo } from './commands/demo.ts';
import { down } from './commands/down.ts';
import { env } from './commands/env.ts';
import { generate } from './commands/generate.ts';
import { job } from './commands/job.ts';
import { load } from './commands/load.ts';
import { logs } from './commands/logs.ts';
import { models } from './commands/models.ts';
import { quarantine } from './commands/quarantine.ts';
import { refresh } from './commands/refresh.ts';
import { replay } from './commands/replay.ts';
import { rerun } from './commands/rerun.ts';
import { restore } from './commands/restore.ts';
import { retrain } from './commands/retrain.ts';
import { runs } from './commands/runs.ts';
import { schedule } from './commands/schedule.ts';
import { score } from './commands/score.ts';
import { sql } from './commands/sql.ts';
import { stack } from './commands/stack.ts';
import { status } from './commands/status.ts';
import { stream } from './commands/stream.ts';
import { table } from './commands/table.ts';
import { up } from './commands/up.ts';
import { worker } from './commands/worker.ts';
import { Context } from './context.ts';

const EXIT = { success: 0, failure: 1, wrongUsage: 2 };

const program = new Command('fraudlake')
  .description('Card purchases to Delta tables to a fraud model, on Temporal.')
  .option(
    '--home <folder>',
    'where the local servers keep their state (default: FRAUDLAKE_HOME or ./.fraudlake)',
  )
  .showHelpAfterError('See `fraudlake --help`.')
  .exitOverride();
const context = new Context(process.env, () => program.opts());
for (const define of [
  up,
  demo,
  down,
  status,
  env,
  generate,
  load,
  refresh,
  retrain,
  sql,
  score,
  replay,
  models,
  runs,
  logs,
  rerun,
  cancel,
  backfill,
  job,
  schedule,
  stream,
  table,
  quarantine,
  backup,
  restore,
  worker,
  consoleCommand,
  agent,
  stack,
]) {
  define(program, context);
}

function exitCodeOf(error: unknown): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? EXIT.success : EXIT.wrongUsage;
  // Whoever read our output, such as `head`, has seen enough.
  if (error instanceof Error && 'code' in error && error.code === 'EPIPE') return EXIT.success;
  context.terminal.note(
    `${error instanceof FraudlakeError ? 'Error' : 'Unexpected error'}: ${messageOf(error)}`,
  );
  return EXIT.failure;
}

// A closed pipe or terminal must not end the process before it has stopped its servers.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => undefined);

process.exitCode = await program.parseAsync().then(() => EXIT.success, exitCodeOf);
// A run that was being followed when a signal came would otherwise keep the process alive.
for (const stream of [process.stdout, process.stderr])
  await new Promise((resolve) => stream.write('', resolve));
process.exit();
