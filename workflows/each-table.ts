import { ApplicationFailure } from '@temporalio/workflow';
import type { Thoroughness } from '../activities/delta/compaction-plan.ts';
import type { Compaction } from '../activities/lake/compact.ts';
import { causeOf, type Step, unlessCancelled } from './steps.ts';
import type { PerTable } from './upkeep-contracts.ts';
import { bulk } from './policies.ts';
import { describeCompactions } from './summaries.ts';

export const upkeepFailure = (problems: readonly string[]): ApplicationFailure =>
  ApplicationFailure.nonRetryable(problems.join('\n'), 'UpkeepError');

/** One table at a time, to leave the worker to its other work. One that fails fails the step once the others are done. */
export async function eachTable<Result>(
  tables: readonly string[],
  work: (table: string) => Promise<Result>,
): Promise<PerTable<Result>> {
  const results: PerTable<Result> = [];
  const problems: string[] = [];
  for (const table of tables) {
    try {
      results.push({ table, ...(await work(table)) });
    } catch (error) {
      problems.push(`${table}: ${causeOf(unlessCancelled(error))}`);
    }
  }
  if (problems.length > 0) throw upkeepFailure(problems);
  return results;
}

export function compactTables(
  step: Step,
  tables: readonly string[],
  thoroughness: Thoroughness,
): Promise<PerTable<Compaction>> {
  return step(
    'compact',
    () => eachTable(tables, (table) => bulk(table).compactTable({ table, thoroughness })),
    describeCompactions,
  );
}
