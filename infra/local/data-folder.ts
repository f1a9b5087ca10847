import { existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

/**
 * Runs a service's start in its data folder. Servers create their databases in many steps, and cannot
 * open one that was interrupted; so a folder whose service has never been ready is begun again.
 */
export async function startIn(folder: string, start: () => Promise<void>): Promise<void> {
  const marker = join(folder, '.never-ready');
  if (existsSync(marker)) rmSync(folder, { recursive: true });
  if (mkdirSync(folder, { recursive: true, mode: 0o700 })) writeFileSync(marker, '');
  await start();
  rmSync(marker, { force: true });
}
