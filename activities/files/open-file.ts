import { createHash } from 'node:crypto';
import type { Session } from '../engine/session.ts';
import { openCsv } from './csv-file.ts';
import { UnreadableFileError } from './errors.ts';
import type { FileFormat, ReadOptions } from './format.ts';
import { openParquet } from './parquet-file.ts';
import type { RawFile } from './raw-file.ts';

/** Enough for a header. Larger blocks are slower: their strings no longer fit V8's young generation. */
export const BLOCK_BYTES = 48 * 1024;

/** First bytes, in hex, of kinds of file that people mistake for CSV. */
const OTHER_KINDS: readonly [RegExp, string][] = [
  [/^(fffe|feff)/, 'is UTF-16 text. Save it as CSV in UTF-8.'],
  [/^1f8b/, 'is compressed with gzip. Unpack it first.'],
  [/^(504b0304|d0cf11e0)/, 'is a spreadsheet or an archive. Save it as CSV in UTF-8.'],
];

export interface OpenedFile extends RawFile {
  name: string;
  /** SHA-256 of the file's bytes, in hex. */
  contentHash: string;
  /** Rows up to this position are passed over, and are in no count. */
  after?: number;
}

async function* inBlocks(
  chunks: AsyncIterable<Buffer>,
  onChunk: (chunk: Buffer) => void,
): AsyncGenerator<Buffer, void> {
  let held: Buffer = Buffer.alloc(0);
  for await (const chunk of chunks) {
    onChunk(chunk);
    const toFill = held.length === 0 ? 0 : BLOCK_BYTES - held.length;
    held = Buffer.concat([held, chunk.subarray(0, toFill)]);
    if (chunk.length < toFill) continue;
    if (held.length > 0) yield held;
    for (held = chunk.subarray(toFill); held.length >= BLOCK_BYTES; held = held.subarray(BLOCK_BYTES)) {
      yield held.subarray(0, BLOCK_BYTES);
    }
  }
  if (held.length > 0) yield held;
}

/** From a file's first bytes, and not from its name. */
export function kindOfFile(name: string, head: Buffer): 'csv' | 'parquet' {
  const otherKind = OTHER_KINDS.find(([signature]) => signature.test(head.toString('hex', 0, 4)));
  if (otherKind) throw new UnreadableFileError(name, otherKind[1]);
  return head.toString('latin1', 0, 4) === 'PAR1' ? 'parquet' : 'csv';
}

/** Reads a file's bytes once. */
export async function openFile(
  session: Session,
  file: { name: string; bytes: AsyncIterable<Buffer>; options?: ReadOptions },
  format: FileFormat,
  onProgress?: (bytes: number) => void,
): Promise<OpenedFile> {
  const { name } = file;
  const hash = createHash('sha256');
  let bytesRead = 0;
  const rest = inBlocks(file.bytes, (chunk) => {
    session.signal?.throwIfAborted();
    hash.update(chunk);
    onProgress?.((bytesRead += chunk.length));
  });
  try {
    const { value: head } = await rest.next();
    if (!head) throw new UnreadableFileError(name, 'is empty.');
    const open = kindOfFile(name, head) === 'parquet' ? openParquet : openCsv;
    const raw = await open(session, { name, head, rest }, format);
    return { ...raw, name, contentHash: hash.digest('hex') };
  } finally {
    await rest.return();
  }
}
