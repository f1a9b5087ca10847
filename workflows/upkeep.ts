import { ApplicationFailure, CancellationScope, TemporalFailure } from '@temporalio/workflow';
import type { Thoroughness } from '../activities/delta/compaction-plan.ts';
import { announcingFailure, causeOf } from './announce.ts';
import type { OptimizeInput, OptimizeResult } from './contracts.ts';
import { brief, bulk } from './policies.ts';
import { type Step, trackSteps } from './steps.ts';
import { describeCompactions } from './summaries.ts';

const THE_LAKE = 'the lake';

/** Returns a step's failure, for a run that goes on after it. Throws a cancellation, and a fault in the workflow's code. */
export function unlessCancelled(error: unknown): TemporalFailure {
  if (!(error instanceof TemporalFailure) || CancellationScope.current().consideredCancelled) throw error;
  return error;
}

/** One table at a time, to leave the worker to its other work. One that fails fails the run once the others are done. */
async function eachTable<Result>(
  tables: readonly string[],
  work: (table: string) => Promise<Result>,
): Promise<(Result & { table: string })[]> {
  const results: (Result & { table: string })[] = [];
  const problems: string[] = [];
  for (const table of tables) {
    try {
      results.push({ table, ...(await work(table)) });
    } catch (error) {
      problems.push(`${table}: ${causeOf(unlessCancelled(error))}`);
    }
  }
  if (problems.length > 0) throw ApplicationFailure.nonRetryable(problems.join('\n'), 'UpkeepError');
  return results;
}

export function compactTables(
  step: Step,
  tables: readonly string[],
  thoroughness: Thoroughness,
): Promise<OptimizeResult['tables']> {
  return step(
    'compact',
    () => eachTable(tables, (table) => bulk(table).compactTable({ table, thoroughness })),
    describeCompactions,
  );
}

/** Merges each table's small files. */
export function optimize({ tables: names = [] }: OptimizeInput): Promise<OptimizeResult> {
  return announcingFailure(THE_LAKE, async () => {
    const step = trackSteps();
    const found = await step('find tables', (name) => brief(name).listTables(names));
    const tables = await compactTables(step, found, 'all');
    return { tables, summary: describeCompactions(tables) };
  });
}
