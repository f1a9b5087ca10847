import type { Session } from '../engine/session.ts';
import { CheckFailedError } from './checks.ts';
import { type Lake, rowsOf } from './lake.ts';
import type { Table, Versions } from './table.ts';

/** Aggregates that must come out the same on two tables. */
export interface Reconciliation {
  tables: readonly [Table, Table];
  /** By name, the aggregate on each of the two. */
  totals: Readonly<Record<string, readonly [string, string]>>;
}

/** Compares committed tables, as their readers see them. */
export async function reconcile(
  session: Session,
  lake: Lake,
  { tables, totals }: Reconciliation,
  versions: Versions,
): Promise<void> {
  const measure = async (side: 0 | 1): Promise<(string | null)[]> => {
    const aggregates = Object.values(totals).map((pair) => `(${pair[side]})::varchar`);
    const rows = rowsOf(await lake.read(tables[side], versions));
    return (
      await session.row<{ totals: (string | null)[] }>(
        `select [${aggregates.join(', ')}] as totals from (${rows})`,
      )
    ).totals;
  };
  const [left, right] = [await measure(0), await measure(1)];
  const differences = Object.keys(totals).flatMap((name, index) =>
    left[index] === right[index] ? [] : [`${name} (${left[index] ?? 'none'} and ${right[index] ?? 'none'})`],
  );
  if (differences.length > 0) {
    throw new CheckFailedError(
      `${tables[0].name} and ${tables[1].name} disagree on ${differences.join(', ')}. Rebuild them with \`fraudlake refresh --full\`.`,
    );
  }
}
