// Cuts CSV bytes into records and rewrites each, behind its line number, in a form that cannot be misread.
// DuckDB then parses that in parallel. On the original it could number rows on one thread only, and a quote
// that is never closed would take the following rows with it.
import { isUtf8 } from 'node:buffer';

/** ASCII's unit and record separators, which the rewritten form uses as its delimiter and its quote. */
export const FRAMED_DELIMITER = 0x1f;
export const FRAMED_QUOTE = 0x1e;
export const MAX_RECORD_BYTES = 1024 * 1024;

const [LF, CR, QUOTE, ZERO] = [0x0a, 0x0d, 0x22, 0x30];
const FORBIDDEN = [0, FRAMED_DELIMITER, FRAMED_QUOTE];
const LINE_NUMBER_DIGITS = 16;
const TOO_LONG = `the row is longer than ${MAX_RECORD_BYTES} bytes`;

export interface BrokenLine {
  line: number;
  text: string;
  reason: string;
}

export interface Framed {
  /** Valid until the next call. */
  bytes: Buffer;
  broken: BrokenLine[];
}

function byteSet(bytes: number[]): Uint8Array {
  const set = new Uint8Array(256);
  for (const byte of bytes) set[byte] = 1;
  return set;
}

const ENDS_QUOTED_RUN = byteSet([...FORBIDDEN, QUOTE, LF, CR]);

export class CsvFramer {
  /** Records written so far. Broken and blank ones are not among them. */
  records = 0;
  private readonly endsPlainField: Uint8Array;
  private pending: Buffer = Buffer.alloc(0);
  private output: Buffer = Buffer.alloc(0);
  private skippingLongLine = false;

  // What `copyRecord` found: fields are cheaper than a result object per row.
  private readTo = 0;
  private writtenTo = 0;
  private fields = 0;
  private lines = 0;

  constructor(
    private readonly delimiter: number,
    private readonly width: number,
    private line: number,
  ) {
    this.endsPlainField = byteSet([...FORBIDDEN, delimiter, LF, CR]);
  }

  push(chunk: Buffer): Framed {
    const input = Buffer.concat([this.pending, chunk]);
    // A carriage return at the very end may be half of a line break.
    const end = Math.max(input.lastIndexOf(LF), input.subarray(0, -1).lastIndexOf(CR)) + 1;
    const framed = this.frame(input, end, false);
    if (end === 0 && input.length > MAX_RECORD_BYTES) {
      if (!this.skippingLongLine) framed.broken.push(this.brokenLine(input, 0, input.length, TOO_LONG));
      this.skippingLongLine = true;
      this.pending = input.subarray(-1);
    }
    return framed;
  }

  finish(): Framed {
    const input = Buffer.concat([this.pending, Buffer.of(LF)]);
    return this.frame(input, input.length, true);
  }

  /** `input[end - 1]` is a line break, so no scan for one runs past `end`. */
  private frame(input: Buffer, end: number, isLast: boolean): Framed {
    const mostBytes = end + (Math.ceil(end / this.width) + 1) * (LINE_NUMBER_DIGITS + 2);
    if (this.output.length < mostBytes) this.output = Buffer.allocUnsafe(mostBytes);
    const allUtf8 = isUtf8(input.subarray(0, end));
    const broken: BrokenLine[] = [];
    let read = 0;
    let written = 0;

    if (this.skippingLongLine && end > 0) {
      read = this.pastLineBreak(input, this.lineEnd(input, 0));
      this.line++;
      this.skippingLongLine = false;
    }
    while (read < end) {
      const firstField = this.writeLineNumber(written);
      let fault = this.copyRecord(input, read, end, firstField);
      if (fault === 'open') {
        if (!isLast && end - read <= MAX_RECORD_BYTES) break;
        fault = 'a quote is never closed';
      }
      const isBlank = !fault && this.writtenTo - firstField === this.fields;
      if (!fault && !isBlank) fault = this.faultOf(input, read, allUtf8);

      if (fault) {
        // Only the first line is given up: what a stray quote seemed to enclose may be good rows.
        const lineEnd = this.lineEnd(input, read);
        const line = this.brokenLine(input, read, lineEnd, fault);
        if (line.text.trim() !== '') broken.push(line);
        read = this.pastLineBreak(input, lineEnd);
        this.line++;
        continue;
      }
      if (!isBlank) {
        this.output[this.writtenTo] = LF;
        written = this.writtenTo + 1;
        this.records++;
      }
      read = this.pastLineBreak(input, this.readTo);
      this.line += this.lines;
    }
    this.pending = input.subarray(read);
    return { bytes: this.output.subarray(0, written), broken };
  }

  /** Returns why the record is malformed, or `open` if the input ends inside a quote. */
  private copyRecord(input: Buffer, start: number, end: number, target: number): string | undefined {
    const { output, endsPlainField, delimiter } = this;
    let read = start;
    let written = target;
    let fields = 0;
    let lines = 1;
    for (;;) {
      fields++;
      output[written++] = FRAMED_DELIMITER;
      let byte = input[read]!;
      if (byte === QUOTE) {
        output[written++] = FRAMED_QUOTE;
        for (;;) {
          if (++read >= end) return 'open';
          byte = input[read]!;
          if (ENDS_QUOTED_RUN[byte] === 1) {
            if (byte === QUOTE) {
              if (input[++read] !== QUOTE) break;
            } else if (byte === LF || byte === CR) {
              if (byte === LF || input[read + 1] !== LF) lines++;
            } else return 'the row holds a control character';
          }
          output[written++] = byte;
        }
        output[written++] = FRAMED_QUOTE;
        byte = input[read]!;
        if (endsPlainField[byte] === 0) return 'a quote is not closed at the end of its field';
      } else {
        while (endsPlainField[byte] === 0) {
          output[written++] = byte;
          byte = input[++read]!;
        }
      }
      if (byte === LF || byte === CR) break;
      if (byte !== delimiter) return 'the row holds a control character';
      read++;
    }
    this.readTo = read;
    this.writtenTo = written;
    this.fields = fields;
    this.lines = lines;
    return undefined;
  }

  private faultOf(input: Buffer, start: number, allUtf8: boolean): string | undefined {
    if (this.readTo - start > MAX_RECORD_BYTES) return TOO_LONG;
    if (this.fields !== this.width) return `the row has ${this.fields} fields and the header ${this.width}`;
    if (!allUtf8 && !isUtf8(input.subarray(start, this.readTo))) return 'the row is not UTF-8 text';
    return undefined;
  }

  private writeLineNumber(at: number): number {
    let end = at + 1;
    for (let bound = 10; bound <= this.line; bound *= 10) end++;
    for (let rest = this.line, place = end - 1; place >= at; rest = Math.floor(rest / 10)) {
      this.output[place--] = ZERO + (rest % 10);
    }
    return end;
  }

  private lineEnd(input: Buffer, from: number): number {
    let at = from;
    while (input[at] !== LF && input[at] !== CR) at++;
    return at;
  }

  private pastLineBreak(input: Buffer, at: number): number {
    return input[at] === CR && input[at + 1] === LF ? at + 2 : at + 1;
  }

  private brokenLine(input: Buffer, start: number, end: number, reason: string): BrokenLine {
    const bytes = input.subarray(start, Math.min(end, start + MAX_RECORD_BYTES));
    // Latin-1 keeps every byte, where UTF-8 would replace those that it cannot read.
    return { line: this.line, text: bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1'), reason };
  }
}
