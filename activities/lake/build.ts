import type { Session } from '../engine/session.ts';
import { deriveByKey } from './by-key.ts';
import type { CheckResult } from './checks.ts';
import { hasNews, type Increment, incrementOf, markersOf } from './increments.ts';
import type { Lake, TableState } from './lake.ts';
import { merge } from './merge.ts';
import { deriveNewest, hasOrphans } from './newest.ts';
import { type DerivedTable, inputsOf, type Versions } from './table.ts';

export interface BuildResult {
  table: string;
  version: number;
  mode: 'unchanged' | 'incremental' | 'full';
  rowsRead?: number;
  rowsWritten: number;
  checks?: CheckResult[];
  /** Whether the table is a dimension with rows to delete once its facts are rebuilt. */
  hasOrphans: boolean;
  /** How many parts a rebuild was cut into, if it was. */
  shards?: number;
}

/** The table as it is, and what it has not seen of each input. It reads logs only. */
export async function survey(
  lake: Lake,
  table: DerivedTable,
  versions: Versions,
): Promise<[TableState, Increment[]]> {
  const base = await lake.read(table);
  return [
    base,
    await Promise.all(inputsOf(table).map((input) => incrementOf(lake, base.snapshot, input, versions))),
  ];
}

/** Whether there is nothing to add an increment to, or no way to find one. */
export function mustStartOver(base: TableState, inputs: readonly Increment[]): boolean {
  return base.snapshot.files.length === 0 || inputs.some(({ changes }) => !changes);
}

/** Brings a table up to the given versions of its inputs, in one commit that also records those versions. */
export async function buildTable(
  session: Session,
  lake: Lake,
  table: DerivedTable,
  { versions, full, onProgress }: { versions: Versions; full: boolean; onProgress?: (text: string) => void },
): Promise<BuildResult> {
  const [base, inputs] = await survey(lake, table, versions);
  const result = (
    { snapshot }: Pick<TableState, 'snapshot'>,
    mode: BuildResult['mode'],
    rowsWritten: number,
  ): BuildResult => ({
    table: table.name,
    version: snapshot.version,
    mode,
    rowsWritten,
    hasOrphans: hasOrphans(snapshot),
  });
  if (!full && !inputs.some(hasNews)) return result(base, 'unchanged', 0);

  const rebuild = full || mustStartOver(base, inputs);
  onProgress?.(`${table.name}: ${rebuild ? 'reading all of its input' : 'finding what changed'}`);
  const { derivation } = table;
  const change =
    derivation.kind === 'by-key'
      ? await deriveByKey(session, { ...table, ...derivation }, inputs, rebuild)
      : await deriveNewest(session, { table, derivation }, { base, input: inputs[0]!, rebuild });
  const merged = await merge(session, lake, base, { ...change, txns: markersOf(inputs), onProgress });
  return result(merged, rebuild ? 'full' : 'incremental', merged.rowsWritten);
}
