import { execFile } from 'node:child_process';
import { promisify } from 'node:util';

/** Runs a program to its end, and returns what it printed. */
export async function run(command: string, args: string[], env: NodeJS.ProcessEnv = {}): Promise<string> {
  const options = { env: { ...process.env, PYTHONDONTWRITEBYTECODE: '', ...env }, maxBuffer: 1 << 28 };
  return (await promisify(execFile)(command, args, options)).stdout;
}

export async function secondsOf(work: () => Promise<unknown>): Promise<number> {
  const started = performance.now();
  await work();
  return (performance.now() - started) / 1000;
}
