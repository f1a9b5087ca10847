import { Command, CommanderError } from 'commander';
import { FraudlakeError, messageOf } from '../../activities/errors.ts';
import { COMMANDS } from './commands.ts';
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

/** Most commands need an SDK that takes a while to load, so only the one that was asked for is defined. */
async function runCommand(): Promise<void> {
  const [name = ''] = program.parseOptions(process.argv.slice(2)).operands;
  const asked = COMMANDS.get(name);
  for (const load of asked ? [asked] : COMMANDS.values()) (await load())(program, context);
  await program.parseAsync();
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

process.exitCode = await runCommand().then(() => EXIT.success, exitCodeOf);
// A run that was being followed when a signal came would otherwise keep the process alive.
for (const stream of [process.stdout, process.stderr])
  await new Promise((resolve) => stream.write('', resolve));
process.exit();
