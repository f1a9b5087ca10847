import { randomUUID } from 'node:crypto';
import pLimit from 'p-limit';
import { UnreadableFileError } from '../activities/files/errors.ts';
import { type Manifest, type ManifestEntry, manifestUrl, uploadUrl } from '../activities/loading/upload.ts';
import { sendPieces } from '../activities/loading/pieces.ts';
import type { ObjectStore } from '../activities/storage/object-store.ts';
import { isS3Url } from '../activities/storage/s3-url.ts';
import { listLocal, listS3 } from './input-files.ts';

const BATCH_BYTES = 8 * 1024 * 1024;
/** Each batch is an activity, and a workflow's history must stay small. */
const MOST_BATCHES = 100;

export interface Uploaded {
  upload: string;
  files: number;
  batches: number;
}

const bytesOf = (files: { size: number }[]): number => files.reduce((total, { size }) => total + size, 0);

function inBatches(entries: ManifestEntry[], bytes: number): Manifest {
  const count = Math.min(entries.length, MOST_BATCHES, Math.ceil(bytes / BATCH_BYTES));
  return {
    batches: Array.from({ length: count }, (_, batch) =>
      entries.filter(({ rank }) => rank % count === batch),
    ),
  };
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
  const entries = files.map(({ name, size, inFolder }, rank) => ({
    name,
    rank,
    pieces: isS3Url(name) ? undefined : { url: `${upload}/files/${rank}`, size },
    mayBeEmpty: inFolder,
  }));
  const local = entries.flatMap(({ name, pieces }) => (pieces ? { path: name, ...pieces } : []));
  let sent = 0;
  const total = bytesOf(local);
  await pLimit(2).map(local, (file) =>
    sendPieces(store, file, (bytes) => onUpload?.((sent += bytes), total)),
  );

  const manifest = inBatches(entries, bytesOf(files));
  await store.put(manifestUrl(upload), JSON.stringify(manifest));
  return { upload, files: files.length, batches: manifest.batches.length };
}
