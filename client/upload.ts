import { randomUUID } from 'node:crypto';
import pLimit from 'p-limit';
import { UnreadableFileError } from '../activities/files/errors.ts';
import { type Manifest, type ManifestEntry, manifestUrl, uploadUrl } from '../activities/loading/upload.ts';
import type { ObjectStore } from '../activities/storage/object-store.ts';
import { isS3Url } from '../activities/storage/s3-url.ts';
import { type InputFile, listLocal, listS3 } from './input-files.ts';

const BATCH_BYTES = 8 * 1024 * 1024;
/** Each batch is an activity, and a workflow's history must stay small. */
const MOST_BATCHES = 100;

export interface Uploaded {
  upload: string;
  files: number;
  batches: number;
}

function inBatches(entries: (ManifestEntry & InputFile)[]): Manifest {
  const bytes = entries.reduce((total, { size }) => total + size, 0);
  const count = Math.min(entries.length, MOST_BATCHES, Math.ceil(bytes / BATCH_BYTES));
  const batches: ManifestEntry[][] = Array.from({ length: count }, () => []);
  for (const { name, url, rank, mayBeEmpty } of entries)
    batches[rank % count]!.push({ name, url, rank, mayBeEmpty });
  return { batches };
}

/** Puts local files where workers can reach them, with a manifest. Objects on S3 are read where they are. */
export async function uploadFiles(
  { store, url }: { store: ObjectStore; url: string },
  paths: readonly string[],
  {
    onUpload,
    onWarning,
  }: { onUpload?: (bytes: number, of: number) => void; onWarning?: (text: string) => void },
): Promise<Uploaded> {
  const listings = await Promise.all(
    paths.map((path) => (isS3Url(path) ? listS3(store, path) : listLocal(path))),
  );
  for (const name of listings.flatMap(({ ignored }) => ignored))
    onWarning?.(`${name} is no .csv or .parquet file, and was passed over.`);
  const files = listings.flatMap((listing) => listing.files);
  const empty = files.find(({ size }) => size === 0);
  if (empty) throw new UnreadableFileError(empty.name, 'is empty.');

  const upload = uploadUrl(url, randomUUID());
  const entries = files.map((file, rank) => ({
    ...file,
    rank,
    url: isS3Url(file.name) ? file.name : `${upload}/files/${rank}`,
    mayBeEmpty: file.inFolder,
  }));
  const local = entries.filter(({ name }) => !isS3Url(name));
  const total = local.reduce((sum, { size }) => sum + size, 0);
  let sent = 0;
  await pLimit(3).map(local, (entry) => {
    let counted = 0;
    return store.upload(entry.url, entry.name, (bytes) => {
      [sent, counted] = [sent + bytes - counted, bytes];
      onUpload?.(sent, total);
    });
  });

  const manifest = inBatches(entries);
  await store.put(manifestUrl(upload), JSON.stringify(manifest));
  return { upload, files: files.length, batches: manifest.batches.length };
}
