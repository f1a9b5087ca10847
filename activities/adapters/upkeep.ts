import type { InSession } from '../engine/session.ts';
import { compact, type Compaction } from '../lake/compact.ts';
import type { Thoroughness } from '../delta/compaction-plan.ts';
import { storedTables } from '../pipelines/stored-tables.ts';
import { activity } from './activity.ts';
import type { Workbench } from './workbench.ts';

export interface UpkeepActivities {
  /** Those of the names, or with none all, that have been created. */
  listTables: (names: string[]) => Promise<string[]>;
  compactTable: (input: { table: string; thoroughness: Thoroughness }) => Promise<Compaction>;
}

export function upkeepActivities(bench: Workbench): UpkeepActivities {
  const { lake } = bench.dependencies;
  return {
    listTables: activity(async (names) => {
      const tables = await storedTables(lake, names);
      const snapshots = await Promise.all(tables.map((table) => lake.delta(table).snapshot()));
      return tables.filter((_, index) => snapshots[index]!.version >= 0).map(({ name }) => name);
    }),
    compactTable: activity(async ({ table: name, thoroughness }, { signal }) => {
      await bench.claimLake();
      const [table] = await storedTables(lake, [name]);
      const inSession: InSession = (work) => lake.engine.session(work, signal);
      return compact(inSession, lake, table!, thoroughness);
    }),
  };
}
