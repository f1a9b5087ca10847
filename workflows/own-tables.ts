import { ApplicationFailure } from '@temporalio/workflow';
import type { BuildResult } from '../activities/lake/build.ts';
import type { DueTable } from '../activities/own-tables/plan.ts';
import { causeOf, type Step, together, unlessCancelled } from './steps.ts';
import { brief, bulk } from './policies.ts';
import { counted, describeBuilds } from './summaries.ts';

const failure = (message: string): ApplicationFailure =>
  ApplicationFailure.nonRetryable(message, 'OwnTableError');

/**
 * Builds users' tables, each as a step that waits only for the tables it reads. One that fails holds back only its
 * readers, and fails the run once all the others are done.
 */
export async function refreshOwnTables(
  step: Step,
  { pipeline, full }: { pipeline: string; full: boolean },
): Promise<BuildResult[]> {
  const due = await step(
    'check own tables',
    (name) => brief(name).planOwnTables({ pipeline, full }),
    ({ length }) => (length > 0 ? `${counted(length, 'table')} to build` : 'nothing new'),
  );

  const outcomes = new Map<string, Promise<BuildResult | undefined>>();
  const problems = new Map<string, string>();
  const build = async ({ name: table, after, problem }: DueTable): Promise<BuildResult | undefined> => {
    const inputs = await Promise.all(after.map((input) => outcomes.get(input)!));
    if (problem === undefined && inputs.includes(undefined)) {
      problems.set(table, `${table} waits for ${after[inputs.indexOf(undefined)]!}.`);
      return undefined;
    }
    const work = async (): Promise<BuildResult> => {
      if (problem !== undefined) throw failure(problem);
      return bulk(table).buildOwnTable({ pipeline, table, full });
    };
    try {
      return await step(table, work, (built) => describeBuilds([built]));
    } catch (error) {
      problems.set(table, causeOf(unlessCancelled(error)));
      return undefined;
    }
  };
  for (const table of due) outcomes.set(table.name, build(table));

  const built = await together([...outcomes.values()]);
  // In the plan's order, so that the same faults give the same text and are announced once.
  if (problems.size > 0) throw failure(due.flatMap(({ name }) => problems.get(name) ?? []).join('\n'));
  return built.flatMap((each) => each ?? []);
}
