import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { TWO_YEARS } from './peers.ts';

export interface Inputs {
  /** All of the two years, as one CSV. */
  whole: string;
  wholeRows: number;
  /** Purchases with new ids, by known cards, in the days after the two years. */
  increment: string;
}

export const INCREMENT_ROWS = 10_000;

const quoted = (text: string): string => `'${text.replaceAll("'", "''")}'`;

export async function writeInputs(folder: string): Promise<Inputs> {
  const [whole, increment] = [join(folder, 'whole.csv'), join(folder, 'increment.csv')];
  const source = quoted(join(TWO_YEARS, '*.parquet'));
  const instance = await DuckDBInstance.create();
  const connection = await instance.connect();
  const { rowsChanged } = await connection.run(`copy (from ${source}) to ${quoted(whole)}`);
  await connection.run(`copy (
    select * replace (md5(trans_num) as trans_num, trans_date_trans_time + interval 3 day as trans_date_trans_time)
    from (from ${source} order by trans_date_trans_time desc, trans_num limit ${INCREMENT_ROWS})) to ${quoted(increment)}`);
  connection.closeSync();
  instance.closeSync();
  return { whole, wholeRows: rowsChanged, increment };
}
