// Cuts CSV bytes into well-formed records and puts each behind its line number. DuckDB then parses those in
// parallel. On the original it could number rows on one thread only, and a stray quote would cost more than its line.
// Text is handled as Latin-1, which has one character for each byte, so the bytes come out as they went in.
import { isUtf8 } from 'node:buffer';
import { splitRecord } from './csv-record.ts';

export const MAX_RECORD_BYTES = 1024 * 1024;

const TOO_LONG = `the row is longer than ${MAX_RECORD_BYTES} bytes`;
const QUOTE_FAULTS = {
  open: 'a quote is never closed',
  stray: 'a quote is not closed at the end of its field',
};
const LINE = /([^\r\n]*)(?:\r\n|\r|\n)/y;

export interface BrokenLine {
  line: number;
  text: string;
  reason: string;
}

export interface Framed {
  bytes: Buffer;
  broken: BrokenLine[];
}

const bytesOf = (text: string): Buffer => Buffer.from(text, 'latin1');

export class CsvFramer {
  /** Records written so far. Broken and blank ones are not among them. */
  records = 0;
  /** Matches the usual record in one step: one line, the right width, and quotes only around fields. */
  private readonly usual: RegExp;
  private pending = '';
  private skippingLongLine = false;
  private output = '';
  private broken: BrokenLine[] = [];

  constructor(
    private readonly delimiter: string,
    private readonly width: number,
    private line: number,
  ) {
    const field = String.raw`(?:"[^"\r\n]*(?:""[^"\r\n]*)*"|[^${delimiter}"\r\n]*)`;
    this.usual = new RegExp(
      String.raw`${Array<string>(width).fill(field).join(`[${delimiter}]`)}(?=[\r\n])`,
      'y',
    );
  }

  push(block: Buffer): Framed {
    const bytes = Buffer.concat([bytesOf(this.pending), block]);
    // A carriage return at the very end may be half of a line break.
    const end = Math.max(bytes.lastIndexOf('\n'), bytes.subarray(0, -1).lastIndexOf('\r')) + 1;
    this.pending = this.frame(bytes.subarray(0, end), false) + bytes.toString('latin1', end);
    if (end === 0 && bytes.length > MAX_RECORD_BYTES) {
      if (!this.skippingLongLine) this.giveUp(this.pending, TOO_LONG);
      this.skippingLongLine = true;
      this.pending = this.pending.slice(-1);
    }
    return this.take();
  }

  finish(): Framed {
    this.frame(bytesOf(`${this.pending}\n`), true);
    return this.take();
  }

  /** Frames whole lines. Returns the rest, if it begins a record that later lines may complete. */
  private frame(bytes: Buffer, isLast: boolean): string {
    const text = bytes.toString('latin1');
    const allUtf8 = isUtf8(bytes);
    let at = 0;
    if (this.skippingLongLine && text !== '') {
      at = this.pastLine(text, 0);
      this.skippingLongLine = false;
    }
    while (at < text.length) {
      this.usual.lastIndex = at;
      const length = this.usual.test(text) ? this.usual.lastIndex - at : 0;
      if (
        length >= this.width &&
        length <= MAX_RECORD_BYTES &&
        (allUtf8 || isUtf8(bytes.subarray(at, at + length)))
      ) {
        this.write(text.slice(at, at + length));
        at += length + (text.startsWith('\r\n', at + length) ? 2 : 1);
        this.line++;
      } else {
        const next = this.frameUnusual(text, at, isLast);
        if (next === undefined) break;
        at = next;
      }
    }
    return text.slice(at);
  }

  /** Returns where the next record begins, or undefined to wait for more lines. */
  private frameUnusual(text: string, at: number, isLast: boolean): number | undefined {
    const split = splitRecord(text, at, this.delimiter);
    let reason: string | undefined;
    if ('fault' in split) {
      if (split.fault === 'open' && !isLast && text.length - at <= MAX_RECORD_BYTES) return undefined;
      reason = QUOTE_FAULTS[split.fault];
    } else {
      const record = text.slice(at, split.end);
      const isBlank = split.fields.every((field) => field.trim() === '');
      reason = isBlank ? undefined : this.faultOf(record, split.fields);
      if (reason === undefined) {
        if (!isBlank)
          this.write(split.fields.map((field) => `"${field.replaceAll('"', '""')}"`).join(this.delimiter));
        this.line += record.match(/\r\n|\r|\n/g)?.length ?? 0;
        return this.pastLine(text, split.end);
      }
    }
    // Only the first line is given up: what a stray quote seemed to enclose may be good rows.
    LINE.lastIndex = at;
    this.giveUp(LINE.exec(text)![1]!, reason);
    return this.pastLine(text, at);
  }

  private faultOf(record: string, fields: string[]): string | undefined {
    if (record.length > MAX_RECORD_BYTES) return TOO_LONG;
    if (fields.length !== this.width)
      return `the row has ${fields.length} fields and the header ${this.width}`;
    // Two stray quotes in one column make valid CSV, with the rows between them inside a field.
    const holdsRow = (field: string): boolean =>
      /[\r\n]/.test(field) && field.split(this.delimiter).length >= this.width;
    if (fields.some(holdsRow)) return QUOTE_FAULTS.stray;
    return isUtf8(bytesOf(record)) ? undefined : 'the row is not UTF-8 text';
  }

  private pastLine(text: string, at: number): number {
    LINE.lastIndex = at;
    LINE.test(text);
    this.line++;
    return LINE.lastIndex;
  }

  private write(record: string): void {
    this.output += `${this.line}${this.delimiter}${record}\n`;
    this.records++;
  }

  private giveUp(line: string, reason: string): void {
    const bytes = bytesOf(line.slice(0, MAX_RECORD_BYTES));
    // Latin-1 keeps every byte, where UTF-8 would replace those that it cannot read.
    this.broken.push({ line: this.line, text: bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1'), reason });
  }

  private take(): Framed {
    const framed = { bytes: bytesOf(this.output), broken: this.broken };
    [this.output, this.broken] = ['', []];
    return framed;
  }
}
