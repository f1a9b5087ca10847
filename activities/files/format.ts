/** How one kind of value is read. The functions build SQL from SQL. */
export interface ValueKind {
  /** Completes "COLUMN is not …" in a quarantine reason. */
  expected: string;
  /** The typed value of a text, or NULL if the text is not one. */
  fromText: (text: string, context: ParseContext) => string;
  /** A short cut for Parquet columns of these DuckDB types. */
  fromTyped?: { types: RegExp; convert: (value: string) => string };
  /** A further test of the typed value; one that fails it counts as unreadable. */
  isPlausible?: (value: string) => string;
  /** Whether such values can show the file's order of day and month. */
  isDate?: boolean;
}

export type DateOrder = 'dmy' | 'mdy';

export interface ParseContext {
  dateOrder: DateOrder | undefined;
  /** The SQL of an earlier column's typed value. */
  valueOf: (column: string) => string;
}

export interface InputColumn {
  name: string;
  /** The user's own name for it, which is looked for before ours. */
  theirs?: string;
  kind: ValueKind;
  /** `column`: a file without it is refused. `value`: also, a row without it is quarantined. */
  required?: 'column' | 'value';
  /** Columns that some layouts have instead, to be joined by a space. */
  parts?: readonly string[];
  /** Another name that a message may have for it. */
  alias?: string;
  /** It is not in a message's row, but is the message's key, or the time that Kafka has for it. */
  ofMessage?: 'key' | 'time';
}

/** What a pipeline expects in a file. */
export interface FileFormat {
  /** What the rows are, in the plural, for messages. */
  rowsAre: string;
  columns: readonly InputColumn[];
  /**
   * For data that may come without ids. A file's row then gets `fingerprint`, the SQL of a text made from its typed
   * values, and which repeat of that it is. A message gets its partition and offset.
   */
  derivedId?: { column: string; fingerprint: string };
  /** Columns that are never stored, not even in quarantine. */
  secretColumns?: readonly string[];
  /** Warnings for a file with any typed row that meets an SQL condition. Each follows the file's name. */
  cautions?: readonly { where: string; warning: string }[];
}
