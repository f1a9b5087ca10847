import type { ColumnMap } from './header.ts';

/** A file split into rows and fields, before any value is typed. */
export interface RawFile {
  /** A SELECT of `position` (a CSV's line, a Parquet file's row) and the fields `f0`, `f1`, … */
  source: string;
  names: readonly string[];
  /** The DuckDB type of each field. */
  types: readonly string[];
  columns: ColumnMap;
  rows: number;
  /** False where only reading all of it can show that it is damaged. */
  isChecked: boolean;
  /** Lines that could not be split into fields, and a SELECT of their `position`, `text` and `reason`. */
  broken?: { rows: number; source: string };
}

export const field = (index: number): string => `f${index}`;
