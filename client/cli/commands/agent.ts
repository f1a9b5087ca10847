import type { CommandDefinition } from '../context.ts';
import { OWN_CLI } from '../host.ts';
import { stackOption } from '../options.ts';
import { stopRequested } from '../signals.ts';

export const agent: CommandDefinition = (program, context) =>
  void program
    .command('agent')
    .description("run this host's part of a stack file when `stack up` asks; its services outlive it")
    .addOption(stackOption())
    .requiredOption('--host <name>', "this host's name in the file")
    .action(async (flags: { stack: string; host: string }) => {
      const stopping = stopRequested();
      const { runStackAgent } = await import('../../../workers/stack-agent.ts');
      await runStackAgent(context.settings(), { ...flags, cli: OWN_CLI }, stopping);
    });
