export type Split = { fields: string[]; end: number } | { fault: 'open' | 'stray' };

const QUOTED = /"([^"]*(?:""[^"]*)*)("?)/y;

/**
 * Splits the CSV record that begins at `from`; `end` is where its line break is. A quote inside a plain field, as in
 * 5" nails, is just a character. The fault is `open` if the text ends inside a quote, `stray` if a field goes on after one.
 */
export function splitRecord(text: string, from: number, delimiter: string): Split {
  const endsField = (at: number): boolean => at >= text.length || `${delimiter}\r\n`.includes(text[at]!);
  const fields: string[] = [];
  for (let at = from; ; at++) {
    QUOTED.lastIndex = at;
    const quoted = QUOTED.exec(text);
    if (quoted) {
      at = QUOTED.lastIndex;
      if (!quoted[2]) return { fault: 'open' };
      if (!endsField(at)) return { fault: 'stray' };
      fields.push(quoted[1]!.replaceAll('""', '"'));
    } else {
      const start = at;
      while (!endsField(at)) at++;
      fields.push(text.slice(start, at));
    }
    if (text[at] !== delimiter) return { fields, end: at };
  }
}
