import type { ColumnType } from '../delta/schema.ts';
import type { FileFormat } from '../files/format.ts';
import { columns, KEY_HASH, type Table } from '../lake/table.ts';

/** Where a pipeline's input goes. */
export interface Intake {
  format: FileFormat;
  /** The format's columns, then `CHANGE_COLUMNS`. */
  table: Table;
  /** The column that says which rows are changes of one another. */
  key: string;
}

/** What bronze records about each change, besides its values. */
export const CHANGE_COLUMNS = {
  /** The input's other columns, as a JSON object. */
  extra: 'string',
  /** Debezium's letters: r for a row that was read, as from a file; c, u and d for create, update and delete. */
  operation: 'string',
  // These four order the changes. No clock does.
  bronze_version: 'long',
  source_rank: 'integer',
  source: 'string',
  position: 'long',
  [KEY_HASH]: 'long',
  ingestion_time: 'timestamp',
  year: 'integer',
  month: 'integer',
  day: 'integer',
} as const satisfies Record<string, ColumnType>;

export const quarantine: Table = {
  name: 'bronze.quarantine',
  grain: 'An input row that could not be read.',
  columns: columns({
    target: 'string',
    source: 'string',
    source_id: 'string',
    position: 'long',
    text: 'string',
    reason: 'string',
    ingestion_time: 'timestamp',
  }),
  statsColumns: ['ingestion_time'],
  checks: [{ notNull: ['source', 'position', 'text', 'reason'] }],
};
