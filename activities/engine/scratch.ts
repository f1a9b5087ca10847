import { mkdir, mkdtemp, readdir, rm } from 'node:fs/promises';
import { hostname } from 'node:os';
import { join } from 'node:path';

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EPERM';
  }
}

/** Makes a private folder for this process, and removes those of killed ones, which may hold card numbers. */
export async function claimScratchFolder(parent: string): Promise<string> {
  // Process ids mean something on one host only, and a home directory may be shared.
  const ofHost = join(parent, hostname());
  await mkdir(ofHost, { recursive: true, mode: 0o700 });
  for (const name of await readdir(ofHost)) {
    const pid = Number.parseInt(name);
    if (pid > 0 && !isRunning(pid)) await rm(join(ofHost, name), { recursive: true, force: true });
  }
  return mkdtemp(join(ofHost, `${process.pid}-`));
}
