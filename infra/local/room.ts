// On a full disk Temporal falls silent, and the store answers 500 for up to a minute after there is room again.
// So commands look at the disk themselves, and `up` mends the servers.
import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { RefusalError } from '../../activities/errors.ts';
import { DiskFullError, spaceOn } from '../../activities/hosts/disk.ts';
import { readRunningStack } from './home.ts';

const LEAST_BYTES = 8 * 1024 * 1024;
/** SeaweedFS takes no writes with less of its disk free. */
const LEAST_SHARE = 0.01;
const LOOK_MS = 250;
const LONGEST_MENDING_MS = 60_000;

/** Empty, so that it can be made on a full disk. */
const markerOf = (home: string): string => join(home, 'disk-was-full');

/** Undefined while the home's servers have room to write. */
function lackOfRoom(home: string, then = 'try again'): DiskFullError | undefined {
  const space = spaceOn(home);
  if (!space) return undefined;
  const needed = Math.max(LEAST_BYTES, existsSync(join(home, 's3')) ? space.size * LEAST_SHARE : 0);
  if (space.free >= needed) return undefined;
  return new DiskFullError(
    home,
    `Free more than ${Math.ceil((needed - space.free) / 1e6)} MB, then ${then}.`,
  );
}

export function assertRoom(home: string): void {
  const lack = lackOfRoom(home);
  if (lack) throw lack;
}

/** A server's failure says nothing of the disk, so a full one is named in its place. */
export function blamingDisk(error: unknown, home: string): unknown {
  const isExplained = error instanceof DiskFullError || error instanceof RefusalError;
  return isExplained ? error : (lackOfRoom(home) ?? error);
}

/** Rejects when the home's disk is full, and resolves when `ended` aborts. */
export async function failWhenFull(home: string, then: string, ended: AbortSignal): Promise<void> {
  while (await sleep(LOOK_MS, true, { signal: ended }).catch(() => false)) {
    const lack = lackOfRoom(home, then);
    if (lack) throw lack;
  }
}

/** Waits if there is room again and `up` has yet to mend the servers. */
export async function untilMended(home: string): Promise<void> {
  const giveUp = Date.now() + LONGEST_MENDING_MS;
  while (existsSync(markerOf(home)) && !lackOfRoom(home) && readRunningStack(home) && Date.now() < giveUp)
    await sleep(LOOK_MS);
}

/** Calls `mend` whenever the disk has been full and has room again, until `signal` aborts. Needs the home's lock. */
export async function watchRoom(
  home: string,
  {
    mend,
    onNote,
    signal,
  }: { mend: () => Promise<unknown>; onNote?: (text: string) => void; signal: AbortSignal },
): Promise<void> {
  rmSync(markerOf(home), { force: true });
  let wasFull = false;
  while (await sleep(LOOK_MS, true, { signal, ref: false }).catch(() => false)) {
    const lack = lackOfRoom(home, 'work goes on by itself');
    if (lack && !wasFull) {
      onNote?.(lack.message);
      try {
        writeFileSync(markerOf(home), '');
      } catch {
        // Then commands do not wait for the mending, and may have to be given again.
      }
    } else if (!lack && wasFull) {
      onNote?.('The disk has room again.');
      await mend();
      rmSync(markerOf(home), { force: true });
    }
    wasFull = lack !== undefined;
  }
}
