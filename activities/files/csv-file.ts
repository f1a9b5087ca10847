import { createWriteStream } from 'node:fs';
import { appendFile } from 'node:fs/promises';
import { pipeline } from 'node:stream/promises';
import type { Session } from '../engine/session.ts';
import { literal } from '../engine/sql-text.ts';
import { type BrokenLine, CsvFramer, type Framed, MAX_RECORD_BYTES } from './csv-framer.ts';
import { UnreadableFileError } from './errors.ts';
import type { FileFormat } from './format.ts';
import { mapColumns, splitHeader } from './header.ts';
import { field, type RawFile } from './raw-file.ts';

const WRITE_BUFFER_BYTES = 4 * 1024 * 1024;

/** Without its fields, a secret in a line can be told only by its shape. */
const maskLongNumbers = (text: string): string =>
  text.replace(/\d(?:-?\d){8,}/g, (run) => '*'.repeat(run.length));

export function findHeader(
  name: string,
  head: Buffer,
): { header: string; bodyStart: number; bodyLine: number } {
  // Latin-1 has one character per byte, so lengths in this match are offsets.
  const [whole, lead, line] = /^((?:\xEF\xBB\xBF)?(?:[ \t]*[\r\n])*)([^\r\n]*)(?:\r\n|\r|\n)?/.exec(
    head.toString('latin1'),
  )!;
  const header = head.toString('utf8', lead!.length, lead!.length + line!.length);
  if (header.trim() === '') throw new UnreadableFileError(name, 'is empty.');
  return { header, bodyStart: whole.length, bodyLine: (lead!.match(/\r\n|\r|\n/g)?.length ?? 0) + 2 };
}

/** Frames a CSV file, given as its first block and the rest, into the session's scratch folder. */
export async function openCsv(
  session: Session,
  file: { name: string; head: Buffer; rest: AsyncIterable<Buffer> },
  format: FileFormat,
): Promise<RawFile> {
  const { header, bodyStart, bodyLine } = findHeader(file.name, file.head);
  const { delimiter, names } = splitHeader(header, format);
  const columns = mapColumns(file.name, names, format);
  const framer = new CsvFramer(delimiter, names.length, bodyLine);

  const [framedPath, brokenPath] = [session.scratchPath('framed'), session.scratchPath('broken')];
  let brokenRows = 0;
  const setAside = async (broken: BrokenLine[]): Promise<void> => {
    brokenRows += broken.length;
    const lines = broken.map(({ line, text, reason }) =>
      JSON.stringify({
        position: line,
        text: columns.secret.length > 0 ? maskLongNumbers(text) : text,
        reason,
      }),
    );
    await appendFile(brokenPath, `${lines.join('\n')}\n`);
  };
  async function* frames(): AsyncGenerator<Framed> {
    yield framer.push(file.head.subarray(bodyStart));
    for await (const block of file.rest) yield framer.push(block);
    yield framer.finish();
  }
  async function* records(): AsyncGenerator<Buffer> {
    for await (const { bytes, broken } of frames()) {
      if (broken.length > 0) await setAside(broken);
      yield bytes;
    }
  }
  await pipeline(records, createWriteStream(framedPath, { highWaterMark: WRITE_BUFFER_BYTES }));

  const fields = names.map((_, index) => `${field(index)}: 'varchar'`).join(', ');
  return {
    source: `select * from read_csv(${literal(framedPath)}, columns = {position: 'bigint', ${fields}},
      delim = ${literal(delimiter)}, quote = '"', escape = '"', new_line = '\\n', header = false,
      auto_detect = false, hive_partitioning = false, max_line_size = ${3 * MAX_RECORD_BYTES}, buffer_size = ${8 * MAX_RECORD_BYTES})`,
    names,
    types: names.map(() => 'VARCHAR'),
    columns,
    rows: framer.records,
    isChecked: true,
    broken:
      brokenRows === 0
        ? undefined
        : {
            rows: brokenRows,
            source: `select * from read_ndjson(${literal(brokenPath)}, hive_partitioning = false,
              columns = {position: 'bigint', text: 'varchar', reason: 'varchar'})`,
          },
  };
}
