import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { FraudlakeError } from '../../activities/errors.ts';
import { consoleService } from '../../infra/local/services/console.ts';
import { worker } from '../../infra/local/services/worker.ts';
import { LocalStack, type StackOptions } from '../../infra/local/stack.ts';
import type { Settings } from '../../infra/settings.ts';
import { type Display, stepPrinter } from './follow.ts';
import { stopRequested } from './signals.ts';

export const CLI_PATH = fileURLToPath(new URL('bin.cjs', import.meta.url));

export const OWN_CLI = { command: process.execPath, args: [CLI_PATH] };

/** What a load needs. On few cores, starting the others beside these would double the wait for it. */
const FOR_THE_LAKE = ['temporal', 's3', 'worker'];
/** The others wait no longer for a worker that is busy, perhaps with a step that needs them. */
const PREPARING_MS = 3_000;

export interface HostOptions extends Pick<StackOptions, 'listen' | 'cdc'> {
  /** False leaves the work, streams included, to the workers of other hosts. */
  worker?: boolean;
}

export interface StartingHost {
  /** Loads and refreshes can begin. */
  lakeReady: Promise<void>;
  ready: Promise<void>;
}

/** Every service begins to install at once, but those of the lake run first. */
function startServices(stack: LocalStack, lakeReady: Promise<void>): Map<string, Promise<void>> {
  const first = stack.services.includes('worker')
    ? FOR_THE_LAKE.filter((name) => stack.services.includes(name))
    : [];
  const turn = Promise.all(first.map((name) => stack.start(name))).then(
    () => (first.length > 0 ? Promise.race([lakeReady, sleep(PREPARING_MS)]) : undefined),
    () => undefined,
  );
  const starts = new Map(stack.services.map((name) => [name, stack.start(name, turn)]));
  for (const start of starts.values()) start.catch(() => undefined);
  return starts;
}

/** Temporal must run before a workflow can. From there on, the start-up workflow is in charge. */
async function startUp(
  stack: LocalStack,
  settings: Settings,
  display: Display,
  lake: { prepared: Promise<void>; onPrepared: () => void },
): Promise<void> {
  // The workflow's steps wait for these same starts.
  const starts = startServices(stack, lake.prepared);
  const { runSingleHost } = await import('./single-host.ts');
  await runSingleHost(settings, stack.endpoints, starts, lake.onPrepared, (run) => {
    display.note(`Started ${run.link ?? run.id}`);
    return run.result(stepPrinter(display));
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
    let onPrepared = (): void => undefined;
    const prepared = new Promise<void>((resolve) => (onPrepared = resolve));
    const ready = startUp(stack, settings, display, { prepared, onPrepared });
    const lakeReady = Promise.race([prepared, ready]);
    lakeReady.catch(() => undefined);

    const outcome = await Promise.race([work({ lakeReady, ready }), stopping]);
    if (outcome === undefined) throw new FraudlakeError('Stopped before the end, on request.');
    if (outcome === 'stay') await stopping;
  } finally {
    display.note('Stopping…');
    await stack.stop();
  }
}
