import { patched } from '@temporalio/workflow';
import type { BuildResult } from '../activities/lake/build.ts';
import type { Restored } from '../activities/lake/restore.ts';
import { announcingFailure } from './announce.ts';
import type { RestoreTableInput, RestoreTableResult } from './upkeep-contracts.ts';
import { eachTable } from './each-table.ts';
import { exclusively } from './lock.ts';
import { brief, bulk } from './policies.ts';
import { buildStages } from './refresh.ts';
import { type Step, trackSteps } from './steps.ts';
import { counted, describeBuilds } from './summaries.ts';

async function rebuild(step: Step, pipeline: string, tables: readonly string[]): Promise<BuildResult[]> {
  if (tables.length === 0) return [];
  const plan = await step('plan rebuild', (name) => brief(name).planRefresh({ pipeline, full: true }));
  const stages = plan.stages
    .map((stage) => ({ ...stage, tables: stage.tables.filter((table) => tables.includes(table)) }))
    .filter((stage) => stage.tables.length > 0);
  return buildStages(step, { pipeline, full: true }, { ...plan, stages });
}

/** Gives a table an earlier version's rows, and rebuilds what lies downstream. If that fails, the next refresh does it. */
export function restoreTable({ table, version }: RestoreTableInput): Promise<RestoreTableResult> {
  return announcingFailure(table, async () => {
    const step = trackSteps();
    const { pipeline, isDerived, downstream, ownDownstream } = await step('plan', (name) =>
      brief(name).planRestore({ table }),
    );
    return exclusively(`tables-${pipeline}`, step, async () => {
      const describe = ({ rows }: { rows: number }): string =>
        `${table} has the ${counted(rows, 'row')} of version ${version} again`;
      const restore = (): Promise<Restored> =>
        step(
          'restore',
          async (name) => {
            const begunAt = await brief(name).readVersion({ table });
            return bulk(name).restoreVersion({ table, version, begunAt });
          },
          describe,
        );
      // A retry could take rows out of quarantine just as the restore drops them from bronze.
      const restored = await (patched('restore-waits-for-retry')
        ? exclusively(`quarantine-${pipeline}`, step, restore)
        : restore());
      const rebuilt = await rebuild(step, pipeline, downstream);
      if (ownDownstream.length > 0) {
        const build = (own: string): Promise<BuildResult> =>
          bulk(own).buildOwnTable({ pipeline, table: own, full: true });
        rebuilt.push(...(await step('own tables', () => eachTable(ownDownstream, build), describeBuilds)));
      }
      return {
        table,
        restoredVersion: version,
        ...restored,
        rebuilt,
        warnings: isDerived
          ? [
              `The next refresh brings ${table} up to date with its input again. To undo a load, restore bronze.`,
            ]
          : [],
        summary: `${describe(restored)}, as version ${restored.version}${rebuilt.length > 0 ? `; rebuilt ${counted(rebuilt.length, 'table')}` : ''}`,
      };
    });
  });
}
