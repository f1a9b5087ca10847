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

const normalised = (name: string): string =>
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
  const expected = new Set(format.columns.map(({ name }) => normalised(name)));
  const known = ({ names }: { names: string[] }): number =>
    names.filter((name) => expected.has(normalised(name))).length;
  return DELIMITERS.map((delimiter) => ({ delimiter, names: split(line, delimiter) })).reduce(
    (best, other) => (known(other) > known(best) ? other : best),
  );
}

/** The share of a format's required columns that a header has, from 0 to 1. */
export function likeness(header: readonly string[], { columns }: FileFormat): number {
  const names = new Set(header.map(normalised));
  const required = columns.filter((column) => column.required);
  const present = required.filter(
    ({ name, parts }) => names.has(normalised(name)) || parts?.every((part) => names.has(part)),
  );
  return present.length / required.length;
}

export function mapColumns(fileName: string, header: readonly string[], format: FileFormat): ColumnMap {
  const names = header.map(normalised);
  const locate = ({ name, parts }: InputColumn): number[] | undefined => {
    const wanted = names.includes(normalised(name)) ? [normalised(name)] : parts;
    const twice = wanted?.find((each) => names.indexOf(each) !== names.lastIndexOf(each));
    if (twice)
      throw new UnreadableFileError(fileName, `has two columns named ${twice}. Remove or rename one.`);
    return wanted?.every((each) => names.includes(each))
      ? wanted.map((each) => names.indexOf(each))
      : undefined;
  };

  const found = new Map<string, number[]>();
  for (const column of format.columns) {
    const fields = locate(column);
    if (fields) found.set(column.name, fields);
  }
  const absent = format.columns.filter(({ name }) => !found.has(name));
  const missing = absent.filter(({ required }) => required).map(({ name }) => name);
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
    absent: absent.map(({ name }) => name).filter((name) => name !== format.derivedId?.column),
    secret,
    extra,
  };
}
