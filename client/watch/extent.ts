import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import type { InputFile } from '../input-files.ts';

/** How far a local file went at one moment. */
export interface Extent {
  bytes: number;
  /** SHA-256, in hex. */
  hash: string;
  lines: number;
  /** `line`: a CSV that stops after a whole row. `mid-line`: one that does not, or lacks its last line break. */
  ends: 'line' | 'mid-line' | 'footer' | 'no footer';
}

const PARQUET_MAGIC = 'PAR1';
const [LINE_FEED, QUOTE] = [0x0a, 0x22];

function occurrences(bytes: Buffer, byte: number): number {
  let count = 0;
  for (let at = bytes.indexOf(byte); at !== -1; at = bytes.indexOf(byte, at + 1)) count++;
  return count;
}

/** Of the first `size` bytes, which must be some. */
export async function measure({ name, size }: Pick<InputFile, 'name' | 'size'>): Promise<Extent> {
  const hash = createHash('sha256');
  let [head, tail, lines, quotes] = ['', '', 0, 0];
  for await (const chunk of createReadStream(name, {
    end: size - 1,
    highWaterMark: 1 << 20,
  }) as AsyncIterable<Buffer>) {
    hash.update(chunk);
    head ||= chunk.toString('latin1', 0, 4);
    tail = (tail + chunk.subarray(-4).toString('latin1')).slice(-4);
    lines += occurrences(chunk, LINE_FEED);
    quotes += occurrences(chunk, QUOTE);
  }
  const extent = { bytes: size, hash: hash.digest('hex'), lines };
  if (head === PARQUET_MAGIC)
    return { ...extent, ends: tail === PARQUET_MAGIC && size > head.length ? 'footer' : 'no footer' };
  // A line break inside an open quote ends no row.
  return { ...extent, ends: tail.endsWith('\n') && quotes % 2 === 0 ? 'line' : 'mid-line' };
}

/** Whether the file is what it was, with more lines behind. */
export async function continues({ name, size }: InputFile, earlier: Extent): Promise<boolean> {
  if (earlier.ends !== 'line' || size <= earlier.bytes) return false;
  return (await measure({ name, size: earlier.bytes })).hash === earlier.hash;
}
