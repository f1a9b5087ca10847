import { splitRecord } from './csv-record.ts';
import { UnreadableFileError } from './errors.ts';
import type { FileFormat, InputColumn } from './format.ts';

const DELIMITERS = [',', '|', ';', '\t'];
const MAX_COLUMNS = 500;

/** Where a file keeps what a format expects, as indexes into its columns. */
export interface ColumnMap {
  /** For each expected column that the file has, its one field or the fields of its parts. */
  found: ReadonlyMap<string, number[]>;
  /** Optional columns that the file lacks, and that nothing stands in for. */
  absent: string[];
  secret: number[];
  /** Named columns that the format does not know. */
  extra: number[];
}

export const normalised = (name: string): string =>
  name
    .trim()
    .toLowerCase()
    .replace(/[\s-]+/g, '_');

/** What pandas and its relatives call the row index that they save. */
const isIndex = (name: string): boolean => /^(|unnamed:_\d+|__index_level_\d+__)$/.test(name);

function split(line: string, delimiter: string): string[] {
  const record = splitRecord(line, 0, delimiter);
  return 'fields' in record ? record.fields : line.split(delimiter);
}

/** Splits a header line by the delimiter that shows the most of the format's columns. */
export function splitHeader(line: string, format: FileFormat): { delimiter: string; names: string[] } {
  const expected = new Set(
    format.columns.flatMap(({ name, theirs = name }) => [name, theirs].map(normalised)),
  );
  const known = ({ names }: { names: string[] }): number =>
    names.filter((name) => expected.has(normalised(name))).length;
  return DELIMITERS.map((delimiter) => ({ delimiter, names: split(line, delimiter) })).reduce(
    (best, other) => (known(other) > known(best) ? other : best),
  );
}

/** For each of the format's columns that is among `names`, its name there, or those of its parts. */
function namesIn(names: readonly string[], { columns }: FileFormat): Map<string, readonly string[]> {
  const first = (choices: (readonly string[] | undefined)[], barred: string[] = []): string[] | undefined =>
    choices
      .map((choice) => choice?.map(normalised))
      .find((choice) => choice?.every((each) => names.includes(each) && !barred.includes(each)));
  const mapped = columns.filter(({ theirs }) => theirs !== undefined);
  const theirNames = mapped.map(({ theirs }) => normalised(theirs!));
  // A file in our layout may share a name with theirs, such as `lat`, and mean something else by it.
  const isInOurLayout =
    !first([theirNames]) && mapped.every(({ name, parts }) => first([[name], parts]) !== undefined);
  return new Map(
    columns.flatMap(({ name, theirs, parts }) => {
      const found = isInOurLayout
        ? first([[name], parts])
        : (first([theirs === undefined ? undefined : [theirs]]) ?? first([[name], parts], theirNames));
      return found ? [[name, found] as const] : [];
    }),
  );
}

/** The share of a format's required columns that a header has, from 0 to 1. */
export function likeness(header: readonly string[], format: FileFormat): number {
  const present = namesIn(header.map(normalised), format);
  const required = format.columns.filter((column) => column.required);
  return required.filter(({ name }) => present.has(name)).length / required.length;
}

const called = ({ name, theirs }: InputColumn): string =>
  theirs === undefined ? name : `${theirs} (for ${name})`;

export function mapColumns(fileName: string, header: readonly string[], format: FileFormat): ColumnMap {
  const names = header.map(normalised);
  const locate = (name: string): number => {
    if (names.indexOf(name) === names.lastIndexOf(name)) return names.indexOf(name);
    throw new UnreadableFileError(fileName, `has two columns named ${name}. Remove or rename one.`);
  };

  const found = new Map([...namesIn(names, format)].map(([name, fields]) => [name, fields.map(locate)]));
  const absent = format.columns.filter(({ name }) => !found.has(name));
  const missing = absent.filter(({ required }) => required).map(called);
  if (missing.length > 0) {
    const problem = `does not hold ${format.rowsAre}: its header lacks the columns ${missing.join(', ')}.`;
    throw new UnreadableFileError(fileName, problem);
  }

  if (names.length > MAX_COLUMNS) {
    throw new UnreadableFileError(
      fileName,
      `has ${names.length} columns, and the limit is ${MAX_COLUMNS}. Leave out those that are not needed.`,
    );
  }

  const indexes = [...names.keys()];
  const secret = indexes.filter((index) => format.secretColumns?.includes(names[index]!));
  const taken = new Set([...secret, ...[...found.values()].flat()]);
  const extra = indexes.filter((index) => !taken.has(index) && !isIndex(names[index]!));
  return {
    found,
    absent: absent.filter(({ name }) => name !== format.derivedId?.column).map(called),
    secret,
    extra,
  };
}
