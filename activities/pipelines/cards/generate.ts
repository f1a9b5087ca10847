import type { Session } from '../../engine/session.ts';
import { literal } from '../../engine/sql-text.ts';
import { messageOf, RefusalError } from '../../errors.ts';
import { sqlFile } from '../../lake/sql-file.ts';

/** Writes simulated purchases in the Kaggle layout: Parquet if the name ends so, else CSV. A seed fixes them. */
export async function generatePurchases(
  session: Session,
  path: string,
  { rows, seed }: { rows: number; seed: number },
): Promise<void> {
  await session.run('set variable rows = $1::bigint', [BigInt(rows)]);
  await session.run('set variable seed = $1::bigint', [BigInt(seed)]);
  await session.run(`
    create macro draw(id, n) as (hash(xor(hash(id::bigint * 64 + n), hash(getvariable('seed')))) >> 11) / pow(2, 53);
    create macro pick(id, n, choices) as floor(draw(id, n) * choices)::bigint`);
  const format = /\.parquet$/i.test(path) ? 'parquet' : 'csv';
  try {
    await session.run(
      `copy (${sqlFile('sql/generate.sql', import.meta.url)}) to ${literal(path)} (format ${format})`,
    );
  } catch (error) {
    if (!messageOf(error).startsWith('IO Error')) throw error;
    throw new RefusalError(`${path} cannot be written (${messageOf(error)}). Choose another place.`);
  }
}
