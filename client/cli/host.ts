import { fileURLToPath } from 'node:url';
import { FraudlakeError } from '../../activities/errors.ts';
import { consoleService } from '../../infra/local/services/console.ts';
import { worker } from '../../infra/local/services/worker.ts';
import { LocalStack, type StackOptions } from '../../infra/local/stack.ts';
import type { Settings } from '../../infra/settings.ts';
import { LAKE_READY_STEP } from '../../workflows/stack-contracts.ts';
import type { Watcher } from '../run.ts';
import { type Display, stepPrinter } from './follow.ts';
import { stopRequested } from './signals.ts';

export const CLI_PATH = fileURLToPath(new URL('bin.cjs', import.meta.url));

export const OWN_CLI = { command: process.execPath, args: [CLI_PATH] };

export interface HostOptions extends Pick<StackOptions, 'listen' | 'cdc'> {
  /** False leaves the work, streams included, to the workers of other hosts. */
  worker?: boolean;
}

export interface StartingHost {
  /** Loads and refreshes can begin. */
  lakeReady: Promise<void>;
  ready: Promise<void>;
}

/** Temporal must run before a workflow can. From there on, the start-up workflow is in charge. */
async function startUp(
  stack: LocalStack,
  settings: Settings,
  display: Display,
  watcher: Watcher,
): Promise<void> {
  // Every service begins to install and start at once. The workflow's steps wait for these same starts.
  const starts = new Map(stack.services.map((name) => [name, stack.start(name)]));
  for (const start of starts.values()) start.catch(() => undefined);
  const { runSingleHost } = await import('./single-host.ts');
  await starts.get('temporal');
  await runSingleHost(settings, stack.endpoints, starts, (run) => {
    display.note(`Started ${run.link ?? run.id}`);
    return run.result(watcher);
  });
  stack.markReady();
}

/**
 * Starts this host's services, runs `work`, and stops them again. If `work` returns `stay`, they run until a signal.
 * A signal before that is an error.
 */
export async function withHost(
  settings: Settings,
  { listen, cdc, worker: hasWorker = true, display }: HostOptions & { display: Display },
  work: (host: StartingHost) => Promise<'stay' | 'stop'>,
): Promise<void> {
  const stopping = stopRequested();
  const stack = await LocalStack.open(settings, {
    listen,
    cdc,
    more: [...(hasWorker ? [worker(OWN_CLI)] : []), consoleService(OWN_CLI)],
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
