import { actionsOf } from '../delta/actions.ts';
import { markerOf } from './increments.ts';
import type { Lake } from './lake.ts';
import { type DerivedTable, inputsOf, type Table } from './table.ts';

export interface StaleTable {
  table: string;
  input: string;
  /** When the oldest change that the table lacks was committed, as ISO text. */
  since: string;
}

/** When rows of `input` first changed after the version `seen`. Offsets alone, and compaction, are no change. */
async function firstChangeAfter(lake: Lake, input: Table, seen: number): Promise<number | undefined> {
  const delta = lake.delta(input);
  const newest = await delta.snapshot();
  for (let version = seen + 1; version <= newest.version; version++) {
    // Clean-up takes only old commits, so the oldest that is left is old enough to judge by.
    const commit = await delta.log.read(version);
    if (!commit) return (await delta.log.list(version)).commits[0]?.modified.getTime();
    if (commit.actions.some(({ add, remove }) => (add ?? remove)?.dataChange))
      return actionsOf(commit, 'commitInfo')[0]?.timestamp ?? newest.committedAt?.getTime();
  }
  return undefined;
}

/** The tables that lack a change which an input has had since before `cutoff`. It reads logs only. */
export async function staleTables(
  lake: Lake,
  tables: readonly DerivedTable[],
  cutoff: Date,
): Promise<StaleTable[]> {
  const stale: StaleTable[] = [];
  for (const table of tables) {
    const { txns } = await lake.delta(table).snapshot();
    for (const input of inputsOf(table)) {
      const since = await firstChangeAfter(lake, input, txns.get(markerOf(input)) ?? -1);
      if (since === undefined || since > cutoff.getTime()) continue;
      stale.push({ table: table.name, input: input.name, since: new Date(since).toISOString() });
      break;
    }
  }
  return stale;
}
