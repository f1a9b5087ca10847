// `up --detach` runs `up` as a child that outlives it. Until the stack is ready, the child reports over IPC.
import { spawn } from 'node:child_process';
import { appendFileSync } from 'node:fs';
import { FraudlakeError, messageOf } from '../../activities/errors.ts';
import { HomeInUseError, logOf, untilSettled } from '../../infra/local/home.ts';
import type { Settings } from '../../infra/settings.ts';
import type { Display } from './follow.ts';
import { CLI_PATH, type HostOptions, withHost } from './host.ts';

interface Report {
  kind: 'note' | 'progress' | 'ready' | 'failed' | 'taken';
  text: string;
}

/** False if another process took the home first. */
function startChild(
  settings: Settings,
  { listen, cdc, worker }: HostOptions,
  display: Display,
): Promise<boolean> {
  const args = [
    CLI_PATH,
    '--home',
    settings.home,
    'up',
    '--detached-child',
    ...(listen ? ['--listen', listen] : []),
    ...(cdc ? ['--cdc'] : []),
    ...(worker === false ? ['--no-worker'] : []),
  ];
  const child = spawn(process.execPath, args, {
    detached: true,
    stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
  });
  let failure = `fraudlake ended while starting. See ${logOf(settings.home, 'up')}.`;
  return new Promise((resolve, reject) => {
    child.on('error', reject);
    child.on('close', () => reject(new FraudlakeError(failure)));
    child.on('message', ({ kind, text }: Report) => {
      if (kind === 'failed') failure = text;
      else if (kind === 'ready' || kind === 'taken') resolve(kind === 'ready');
      else display[kind](text);
    });
  });
}

/** The parent's side: returns once all is ready, whoever started it. False if that was another process. */
export async function startDetached(
  settings: Settings,
  options: HostOptions,
  display: Display,
): Promise<boolean> {
  const { home } = settings;
  const onWait = (pid: number): void => display.progress(`waiting for process ${pid}, which holds ${home}`);
  while (!(await untilSettled(home, onWait))) if (await startChild(settings, options, display)) return true;
  return false;
}

/** The child's side. If the parent is interrupted before all is ready, the start is called off. */
export async function runDetached(settings: Settings, options: HostOptions): Promise<void> {
  const send = (kind: Report['kind'], text = ''): Promise<unknown> =>
    new Promise((resolve) => process.send?.({ kind, text } satisfies Report, resolve));
  const display: Display = {
    progress: (text) => void send('progress', text),
    note: (text) => {
      void send('note', text);
      try {
        appendFileSync(logOf(settings.home, 'up'), `${new Date().toISOString()} ${text}\n`, { mode: 0o600 });
      } catch {
        // A full disk must not end the process that looks after the servers.
      }
    },
  };
  const callOff = (): boolean => process.emit('SIGTERM');
  process.on('disconnect', callOff);
  try {
    await withHost(settings, { ...options, display }, async ({ ready }) => {
      await ready;
      process.off('disconnect', callOff);
      await send('ready');
      return 'stay';
    });
  } catch (error) {
    await send(error instanceof HomeInUseError ? 'taken' : 'failed', messageOf(error));
    throw error;
  }
}
