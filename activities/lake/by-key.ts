import type { Session } from '../engine/session.ts';
import { identifier } from '../engine/sql-text.ts';
import { bind } from './catalog.ts';
import { changedKeys, type Increment, rowsForKeys } from './increments.ts';
import { rowsOf } from './lake.ts';
import type { Merge } from './merge.ts';

export async function storeLookups(
  session: Session,
  lookups: Readonly<Record<string, string>> = {},
): Promise<void> {
  for (const [name, query] of Object.entries(lookups))
    await session.run(`create table ${identifier(name)} as ${query}`);
}

/**
 * Runs the table's SQL on every input row of each changed key, old rows too. That is why an increment
 * gives what a rebuild gives, in whatever order the changes arrived.
 */
export async function deriveByKey(
  session: Session,
  { sql, lookups }: { sql: string; lookups?: Readonly<Record<string, string>> },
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
