// https://github.com/delta-io/delta/blob/master/PROTOCOL.md#metadata-cleanup
import { RefusalError } from '../errors.ts';
import type { DataFile } from './actions.ts';
import { readCheckpointHint } from './checkpoint.ts';
import { assertWritable } from './features.ts';
import { tombstoneRetentionMs } from './metadata.ts';
import { fileUrl } from './paths.ts';
import type { Snapshot } from './snapshot.ts';
import type { DeltaTable } from './table.ts';
import { SHORT_LIFE_MS } from './tombstones.ts';

/** A running write's files look like a failed one's. No run that writes lasts this long. */
export const LONGEST_WRITE_MS = 24 * 3_600_000;

/** The marker that holds the last vacuum's cutoff, so that a lagging reader learns of it from the log. */
const VACUUM_CUTOFF = 'fraudlake.vacuum';

/** Deletes the log files that no version of the last `retentionMs` needs, and returns their URLs. */
export async function cleanUpLog(table: DeltaTable, retentionMs: number): Promise<string[]> {
  const { url, protocol } = await table.snapshot();
  if (!protocol) return [];
  assertWritable(url, protocol);
  const cutoff = Date.now() - retentionMs;
  const { files, commits, checkpoints } = await table.log.list();
  const firstYoung = commits.find(({ modified }) => modified.getTime() > cutoff)?.version ?? Infinity;
  const kept = checkpoints.findLast(({ version }) => version < firstYoung);
  if (!kept) return [];

  // Other readers fail on a pointer to a deleted checkpoint.
  const { store } = table.deps;
  if (((await readCheckpointHint(url, store)) ?? -1) < kept.version) await table.checkpoint();
  const expired = files.filter(({ version }) => version < kept.version).map((file) => file.url);
  await store.delete(expired);
  return expired;
}

/** Deletes the data files that no version of the last `retentionMs` needs, and returns their URLs. */
export async function vacuum(table: DeltaTable, retentionMs: number, now = Date.now()): Promise<string[]> {
  const cutoff = Math.floor(now - retentionMs);
  const base = await table.snapshot();
  const { url, protocol, metadata } = base;
  if (!protocol || !metadata) return [];
  assertWritable(url, protocol);
  if (retentionMs > tombstoneRetentionMs(metadata)) {
    throw new RefusalError(
      `${url} forgets removed files sooner than this vacuum would keep them. ` +
        'Shorten the retention, or raise delta.deletedFileRetentionDuration.',
    );
  }

  const { store } = table.deps;
  const needed = neededUrls(base, cutoff);
  const removed = new Set(base.tombstones.map((file) => fileUrl(url, file)));
  const unknownCutoff = Math.min(cutoff - SHORT_LIFE_MS, now - LONGEST_WRITE_MS);
  const expired = (await store.list(`${url}/`))
    .filter((object) => !isHidden(object.url.slice(url.length)) && !needed.has(object.url))
    .filter((object) => removed.has(object.url) || object.modified.getTime() <= unknownCutoff)
    .map((object) => object.url);
  if (expired.length === 0) return [];

  const txns = { [VACUUM_CUTOFF]: Math.max(cutoff, base.txns.get(VACUUM_CUTOFF) ?? 0) };
  const metrics = { numFilesToDelete: expired.length };
  const layout = { columns: base.columns, partitionBy: base.partitionBy };
  const marked = await table.commit({ base, layout, operation: 'VACUUM', txns, metrics, blindAppend: true });
  // A restore may have brought a file back since we looked.
  const stillNeeded = neededUrls(marked, cutoff);
  const deleted = expired.filter((each) => !stillNeeded.has(each));
  await store.delete(deleted);
  return deleted;
}

/** Whether a vacuum may have deleted one of these files. */
export function anyVacuumed(newest: Snapshot, files: readonly DataFile[]): boolean {
  const cutoff = newest.txns.get(VACUUM_CUTOFF);
  if (cutoff === undefined) return false;
  const kept = neededUrls(newest, cutoff);
  const removed = new Set(newest.tombstones.map((file) => fileUrl(newest.url, file)));
  return files.some((file) => {
    const url = fileUrl(newest.url, file);
    return !kept.has(url) && (removed.has(url) || file.modificationTime <= cutoff);
  });
}

function neededUrls({ url, files, tombstones }: Snapshot, cutoff: number): Set<string> {
  const removedLately = tombstones.filter(({ deletionTimestamp = 0 }) => deletionTimestamp > cutoff);
  return new Set([...files, ...removedLately].map((file) => fileUrl(url, file)));
}

/** Names that start with `_` or `.` are not data, unless they are partition folders. */
function isHidden(path: string): boolean {
  return path.split('/').some((name) => /^[_.][^=]*$/.test(name));
}
