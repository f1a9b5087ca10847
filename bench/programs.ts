import { execFile } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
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

export function quantile(values: readonly number[], share: number): number {
  const sorted = values.toSorted((a, b) => a - b);
  const place = share * (sorted.length - 1);
  return (sorted[Math.floor(place)]! + sorted[Math.ceil(place)]!) / 2;
}

export async function until(isSo: () => Promise<boolean> | boolean, what: string): Promise<void> {
  const giveUp = Date.now() + 600_000;
  while (!(await isSo())) {
    if (Date.now() > giveUp) throw new Error(`Gave up waiting until ${what}.`);
    await sleep(500);
  }
}
