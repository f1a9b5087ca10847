import { hostname } from 'node:os';
import { fileURLToPath } from 'node:url';
import { createHash } from 'node:crypto';
import { FraudlakeError } from '../../activities/errors.ts';
import { consoleService } from '../../infra/local/services/console.ts';
import { worker } from '../../infra/local/services/worker.ts';
import { LocalStack, type StackOptions } from '../../infra/local/stack.ts';
import type { Settings } from '../../infra/settings.ts';
import { LAKE_READY_STEP, type StartHostInput } from '../../workflows/contracts.ts';
import type { Watcher } from '../run.ts';
import { type Display, stepPrinter } from './follow.ts';
import { stopRequested } from './signals.ts';

export const CLI_PATH = fileURLToPath(new URL('bin.cjs', import.meta.url));

export type HostOptions = Pick<StackOptions, 'listen' | 'cdc'>;

export interface StartingHost {
  /** Loads and refreshes can begin. */
  lakeReady: Promise<void>;
  ready: Promise<void>;
}

/** Temporal and the worker must run before a workflow can. From there on, the start-up workflow is in charge. */
async function startUp(
  stack: LocalStack,
  settings: Settings,
  display: Display,
  watcher: Watcher,
): Promise<void> {
  // Every service begins to install and start at once. The workflow's steps wait for these same starts.
  const starts = new Map(stack.services.map((name) => [name, stack.start(name)]));
  for (const start of starts.values()) start.catch(() => undefined);

  const [
    { withHostAgent },
    { Connections },
    { startRun },
    { wantedSchedules },
    { reconcileSchedules },
    { startStreams },
  ] = await Promise.all([
    import('../../workers/host-agent.ts'),
    import('../connections.ts'),
    import('../start-run.ts'),
    import('../schedules.ts'),
    import('../../schedules/reconcile.ts'),
    import('../streams.ts'),
  ]);
  await starts.get('temporal');
  const connections = new Connections(settings);
  try {
    const client = await connections.temporal();
    await starts.get('worker');
    // Homes on one machine may share a Temporal.
    const name = `${hostname()}-${createHash('sha256').update(settings.home).digest('hex').slice(0, 6)}`;
    const input: StartHostInput = {
      host: name,
      services: stack.services.filter((each) => !['temporal', 'worker'].includes(each)),
      streams: stack.endpoints.kafka !== undefined,
    };
    const agent = {
      name,
      startService: (service: string) => starts.get(service) ?? stack.start(service),
      startStreams: () => startStreams(client),
      reconcileSchedules: async () => {
        await reconcileSchedules(client, wantedSchedules(settings));
      },
    };
    await withHostAgent(stack.endpoints.temporal, agent, async () => {
      const run = await startRun(connections, {
        kind: 'startHost',
        subject: name,
        summary: `Start ${name}`,
        input,
      });
      display.note(`Started ${run.link ?? run.id}`);
      await run.result(watcher);
    });
  } finally {
    await connections.close();
  }
}

/**
 * Starts this host's services, runs `work`, and stops them again. If `work` returns `stay`, they run until a signal.
 * A signal before that is an error.
 */
export async function withHost(
  settings: Settings,
  { listen, cdc, display }: HostOptions & { display: Display },
  work: (host: StartingHost) => Promise<'stay' | 'stop'>,
): Promise<void> {
  const stopping = stopRequested();
  const stack = await LocalStack.open(settings, {
    listen,
    cdc,
    more: [worker, consoleService].map((service) => service({ command: process.execPath, args: [CLI_PATH] })),
    onProgress: (text) => display.note(text),
  });
  try {
    display.note(`Starting ${stack.services.join(', ')} in ${settings.home}`);
    if (listen !== undefined && stack.unprotected.length > 0) {
      display.note(
        `Warning: ${stack.unprotected.join(', ')} have no login. Anyone who reaches ${listen} can use them.`,
      );
    }
    const print = stepPrinter(display);
    let lakeIsReady = (): void => undefined;
    const lakeStep = new Promise<void>((resolve) => (lakeIsReady = resolve));
    const ready = startUp(stack, settings, display, (progress) => {
      print(progress);
      if (progress.steps.some(({ name, state }) => name === LAKE_READY_STEP && state === 'done'))
        lakeIsReady();
    });
    const lakeReady = Promise.race([lakeStep, ready]);
    lakeReady.catch(() => undefined);

    const outcome = await Promise.race([work({ lakeReady, ready }), stopping]);
    if (outcome === undefined) throw new FraudlakeError('Stopped before the end, on request.');
    if (outcome === 'stay') await stopping;
  } finally {
    display.note('Stopping…');
    await stack.stop();
  }
}
