import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { sendSignal } from '../../activities/hosts/processes.ts';
import { readRunningStack } from '../../infra/local/home.ts';
import { LocalStack } from '../../infra/local/stack.ts';
import { readSettings } from '../../infra/read-settings.ts';
import installTools from './install-tools.ts';
import { machineEnvironment } from './machine.ts';

/** Starts the real servers once, for all `*.stack.test.ts` files. */
export default async function startStack(project) {
  const home = mkdtempSync(join(tmpdir(), 'fraudlake-stack-'));
  const stack = await LocalStack.open(readSettings(machineEnvironment, { home, streams: true }, home), {
    onProgress: console.error,
  });
  async function stop() {
    await stack.stop();
    rmSync(home, { recursive: true, force: true });
  }
  // Vitest skips teardown when it is interrupted, and nobody would come back to reap this home.
  process.once('exit', () => {
    for (const { pid } of readRunningStack(home)?.services ?? []) if (pid) sendSignal(-pid, 'SIGKILL');
  });

  try {
    await Promise.all([installTools(project), ...stack.services.map((name) => stack.start(name))]);
  } catch (error) {
    await stop();
    throw error;
  }
  const { temporal, s3, mlflow, kafka } = stack.endpoints;
  project.provide('servers', { temporalAddress: temporal.address, s3, mlflowUri: mlflow.uri, kafka });
  return stop;
}
