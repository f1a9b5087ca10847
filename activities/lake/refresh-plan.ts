import { isStale } from './build.ts';
import type { Lake } from './lake.ts';
import { type DerivedTable, inputsOf, type Versions } from './table.ts';

/** Tables that can be built at the same time. */
export interface Stage {
  name: string;
  tables: readonly DerivedTable[];
}

export interface RefreshPlan {
  /** Of every table that the stages read, as the run begins. */
  versions: Versions;
  /** Empty if nothing is new. */
  stages: { name: string; tables: string[] }[];
}

export async function planRefresh(lake: Lake, stages: readonly Stage[], full: boolean): Promise<RefreshPlan> {
  const tables = stages.flatMap((stage) => stage.tables);
  const inputs = await Promise.all([...new Set(tables.flatMap(inputsOf))].map((input) => lake.read(input)));
  const versions = Object.fromEntries(inputs.map(({ table, snapshot }) => [table.name, snapshot.version]));
  const needed =
    full || (await Promise.all(tables.map((table) => isStale(lake, table, versions)))).includes(true);
  return {
    versions,
    stages: needed
      ? stages.map((stage) => ({ name: stage.name, tables: stage.tables.map(({ name }) => name) }))
      : [],
  };
}
