import { open, readdir } from 'node:fs/promises';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import type { Draft } from '../../../activities/backup/draft.ts';

function orGone(error: unknown): undefined {
  if ((error as NodeJS.ErrnoException).code === 'ENOENT') return undefined;
  throw error;
}

/** Adds a file as far as it has been written. False if there is none. */
export async function addFile(draft: Draft, source: string, path: string): Promise<boolean> {
  const file = await open(source).catch(orGone);
  if (!file) return false;
  try {
    const { size } = await file.stat();
    const content = size > 0 ? file.createReadStream({ end: size - 1, autoClose: false }) : Readable.from([]);
    await draft.add(path, content);
    return true;
  } finally {
    await file.close();
  }
}

/** Adds a folder, less the names that `leftOut` matches. False if something in it went before it was read. */
export async function addTree(
  draft: Draft,
  source: string,
  path: string,
  leftOut?: RegExp,
): Promise<boolean> {
  const entries = await readdir(source, { withFileTypes: true }).catch(orGone);
  if (!entries) return false;
  draft.addFolder(path);
  let isWhole = true;
  for (const entry of entries.filter(({ name }) => !leftOut?.test(name))) {
    const [from, to] = [join(source, entry.name), `${path}/${entry.name}`];
    const wasThere = entry.isDirectory()
      ? await addTree(draft, from, to, leftOut)
      : await addFile(draft, from, to);
    isWhole &&= wasThere;
  }
  return isWhole;
}
