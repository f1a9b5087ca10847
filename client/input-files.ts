import { constants, createReadStream } from 'node:fs';
import { access, readdir, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { UnreadableFileError } from '../activities/files/errors.ts';
import type { ObjectStore } from '../activities/storage/object-store.ts';
import { isS3Url } from '../activities/storage/s3-url.ts';
import type { Connections } from './connections.ts';

/** A file that the user named, or that lies in a folder that they named. */
export interface InputFile {
  /** A local path or an `s3://` address. */
  name: string;
  size: number;
  inFolder: boolean;
  /** Of a file that has grown: how many of its lines an earlier load took. */
  loadedLines?: number;
}

interface Listing {
  files: InputFile[];
  /** Files in folders that were passed over for their extension. */
  ignored: string[];
}

export const DATA_FILE = /\.((csv|tsv|psv|jsonl|ndjson|parquet|pq)(\.gz)?|xlsx)$/i;

const DATA_FILES = '.csv or .parquet file, nor .jsonl or .xlsx';

/** Spark, Hadoop and office programs keep their own files behind these prefixes. */
export const isHidden = (relativePath: string): boolean => /(^|\/)([._]|~\$)/.test(relativePath);

export const passedOver = (name: string): string => `${name} is no ${DATA_FILES}, and was passed over.`;

function folderListing(folder: string, found: { name: string; size: number }[]): Listing {
  const files = found.filter(({ name }) => DATA_FILE.test(name)).map((file) => ({ ...file, inFolder: true }));
  if (files.length === 0) throw new UnreadableFileError(folder, `holds no ${DATA_FILES}.`);
  return { files, ignored: found.map(({ name }) => name).filter((name) => !DATA_FILE.test(name)) };
}

async function readable(path: string): Promise<{ size: number; kind: 'file' | 'folder' }> {
  const stats = await access(path, constants.R_OK)
    .then(() => stat(path))
    .catch((error: unknown) => {
      const { code = 'unknown' } = error as NodeJS.ErrnoException;
      throw new UnreadableFileError(
        path,
        code === 'ENOENT' ? 'does not exist.' : `cannot be read (${code}).`,
      );
    });
  if (!stats.isFile() && !stats.isDirectory())
    throw new UnreadableFileError(path, 'is not a file. Save its content to one.');
  return { size: stats.size, kind: stats.isFile() ? 'file' : 'folder' };
}

/** A file, or the data files anywhere below a folder, in the order of their names. */
export async function listLocal(path: string): Promise<Listing> {
  const { size, kind } = await readable(path);
  if (kind === 'file') return { files: [{ name: path, size, inFolder: false }], ignored: [] };
  const found = [];
  for (const relative of (await readdir(path, { recursive: true }))
    .filter((each) => !isHidden(each))
    .sort()) {
    const entry = await readable(join(path, relative));
    if (entry.kind === 'file') found.push({ name: join(path, relative), size: entry.size });
  }
  return folderListing(path, found);
}

/** The same for an object, or a folder of them. */
async function listS3(store: ObjectStore, url: string): Promise<Listing> {
  const objects = (await store.list(url)).filter((each) => !each.url.endsWith('/'));
  const exact = objects.find((each) => each.url === url);
  if (exact) return { files: [{ name: url, size: exact.size, inFolder: false }], ignored: [] };
  const folder = url.replace(/\/*$/, '/');
  const below = objects.filter((each) => each.url.startsWith(folder));
  if (below.length === 0) throw new UnreadableFileError(url, 'does not exist.');
  const visible = below.filter((each) => !isHidden(each.url.slice(folder.length)));
  return folderListing(
    url,
    visible.map(({ url: name, size }) => ({ name, size })),
  );
}

/** The data files of all the paths, in order. Only an `s3://` address needs a server. */
export async function listFiles(
  connections: Pick<Connections, 'store'>,
  paths: readonly string[],
  onWarning?: (text: string) => void,
): Promise<InputFile[]> {
  const listings = await Promise.all(
    paths.map(async (path) =>
      isS3Url(path) ? listS3((await connections.store()).store, path) : listLocal(path),
    ),
  );
  for (const name of listings.flatMap(({ ignored }) => ignored)) onWarning?.(passedOver(name));
  return listings.flatMap(({ files }) => files);
}

/** Of a local file, no more than it had when it was listed. */
export async function bytesOf(
  connections: Connections,
  { name, size }: InputFile,
): Promise<AsyncIterable<Buffer>> {
  if (size === 0) throw new UnreadableFileError(name, 'is empty.');
  if (!isS3Url(name)) return createReadStream(name, { end: size - 1 });
  const bytes = await (await connections.store()).store.open(name);
  if (!bytes) throw new UnreadableFileError(name, 'does not exist.');
  return bytes;
}
