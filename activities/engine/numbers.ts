// Moves columns of numbers between DuckDB and typed arrays, a chunk at a time, so the event loop keeps turning.
import { setImmediate } from 'node:timers/promises';
import { DOUBLE, DuckDBDataChunk } from '@duckdb/node-api';
import type { Session } from './session.ts';
import { identifier } from './sql-text.ts';

const CHUNK_ROWS = 2048;

/** Yields each chunk of a query's rows as one array per column. NULL becomes NaN. */
export async function* numberChunks(session: Session, query: string): AsyncGenerator<Float64Array[]> {
  const result = await session.connection.stream(
    `select coalesce(columns(*)::double, 'nan') from (${query})`,
  );
  for await (const chunk of result) {
    session.signal?.throwIfAborted();
    const { rowCount } = chunk;
    yield Array.from({ length: chunk.columnCount }, (_, index) => {
      const vector = chunk.getColumnVector(index);
      const values = new Float64Array(rowCount);
      for (let row = 0; row < rowCount; row++) values[row] = vector.getItem(row) as number;
      return values;
    });
  }
  // An interrupted stream just ends, which must not pass for the end of the rows.
  session.signal?.throwIfAborted();
}

/** The named columns of a query that gives `rows` rows, in its order. */
export async function numberColumns<Name extends string>(
  session: Session,
  query: string,
  { names, rows }: { names: readonly Name[]; rows: number },
): Promise<Record<Name, Float64Array>> {
  const columns = names.map(() => new Float64Array(rows));
  let filled = 0;
  for await (const chunk of numberChunks(
    session,
    `select ${names.map(identifier).join(', ')} from (${query})`,
  )) {
    chunk.forEach((values, index) => columns[index]!.set(values, filled));
    filled += chunk[0]!.length;
  }
  if (filled !== rows) throw new Error(`Expected ${rows} rows from DuckDB, and got ${filled}.`);
  return Object.fromEntries(names.map((name, index) => [name, columns[index]!])) as Record<
    Name,
    Float64Array
  >;
}

/** Appends `values` to a table of two DOUBLE columns: a row number, counted from `firstRow`, and the value. */
export async function appendNumbered(
  session: Session,
  table: string,
  values: Float64Array,
  firstRow: number,
): Promise<void> {
  const { catalog } = await session.row<{ catalog: string }>('select current_database() as catalog');
  const appender = await session.connection.createAppender(table, 'main', catalog);
  try {
    for (let from = 0; from < values.length; from += CHUNK_ROWS) {
      const slice = [...values.subarray(from, from + CHUNK_ROWS)];
      const chunk = DuckDBDataChunk.create([DOUBLE, DOUBLE], slice.length);
      chunk.setColumns([slice.map((_, index) => firstRow + from + index), slice]);
      appender.appendDataChunk(chunk);
      await setImmediate();
    }
  } finally {
    appender.closeSync();
  }
}
