import type { Session } from '../engine/session.ts';
import { bind } from './catalog.ts';
import { changedKeys, type Increment, rowsForKeys } from './increments.ts';
import { rowsOf } from './lake.ts';
import { storeLookups } from './lookups.ts';
import type { Merge } from './merge.ts';
import type { Lookups } from './table.ts';

/**
 * Runs the table's SQL on every input row of each changed key, old rows too. That is why an increment
 * gives what a rebuild gives, in whatever order the changes arrived.
 */
export async function deriveByKey(
  session: Session,
  { sql, lookups }: { sql: string; lookups?: Lookups },
  inputs: readonly Increment[],
  rebuild: boolean,
): Promise<Merge> {
  const keys = rebuild ? undefined : await changedKeys(session, inputs);
  let allNew = true;
  for (const input of inputs) {
    const found = keys && (await rowsForKeys(session, input, keys, inputs.length === 1));
    await bind(session, input.table.name, found?.rows ?? rowsOf(input));
    allNew &&= found?.areNew === true;
  }
  await storeLookups(session, lookups);
  // Keys that no input knew cannot be in the table, so the usual increment need not search it.
  return { rows: sql, replacing: allNew ? 'none' : (keys ?? 'all') };
}
