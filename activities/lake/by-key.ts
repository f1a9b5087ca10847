import type { Session } from '../engine/session.ts';
import { bind } from './catalog.ts';
import { changedKeys, type Increment, rowsForKeys } from './increments.ts';
import { rowsOf } from './lake.ts';
import type { Merge } from './merge.ts';
import type { DerivedTable } from './table.ts';

/**
 * Runs the table's SQL on every input row of each changed key, old rows too. That is why an increment
 * gives what a rebuild gives, in whatever order the changes arrived.
 */
export async function deriveByKey(
  session: Session,
  { sql }: DerivedTable,
  inputs: readonly Increment[],
  rebuild: boolean,
): Promise<Merge> {
  const keys = rebuild ? undefined : await changedKeys(session, inputs);
  for (const input of inputs) {
    await bind(session, input.table.name, keys ? await rowsForKeys(session, input, keys) : rowsOf(input));
  }
  return { rows: sql, replacing: keys ?? 'all' };
}
