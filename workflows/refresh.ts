import type { BuildResult } from '../activities/lake/build.ts';
import type { RefreshPlan } from '../activities/lake/refresh-plan.ts';
import { announcingFailure } from './announce.ts';
import type { RefreshInput, RefreshResult } from './contracts.ts';
import { compactTables } from './each-table.ts';
import { exclusively } from './lock.ts';
import { refreshOwnTables } from './own-tables.ts';
import { brief, bulk } from './policies.ts';
import { rebuildTable } from './rebuild.ts';
import { type Step, together, trackSteps, unlessCancelled } from './steps.ts';
import { describeBuilds, describeScoring } from './summaries.ts';

/** Takes what is new in bronze through silver to gold. Each stage reads the versions that those before it left. */
export function refresh(input: RefreshInput): Promise<RefreshResult> {
  return announcingFailure(input.pipeline, () => refreshSteps(input));
}

async function refreshSteps({ pipeline, full = false, date }: RefreshInput): Promise<RefreshResult> {
  const step = trackSteps();
  return exclusively(`tables-${pipeline}`, step, async () => {
    const plan = await step('check bronze', (name) => brief(name).planRefresh({ pipeline, full, date }));
    const { versions, hasOwnTables, hasNoModel, isVerified, fragmented = [] } = plan;
    const tables = await buildStages(step, { pipeline, full, date }, plan);
    // Also when nothing was new, or a disagreement would fail one run and then be forgotten.
    await step('verify', async (name) => {
      if (!isVerified) await bulk(name).verifyTables({ pipeline, versions });
    });
    const scoring = hasNoModel
      ? { skipped: 'there is no model' }
      : await step('predictions', (name) => bulk(name).scoreLake({ pipeline, versions }), describeScoring);
    // Gold is right without it, so its failure is not the run's.
    if (fragmented.length > 0) await compactTables(step, fragmented, 'due').catch(unlessCancelled);
    // Last, so that they can read the predictions, and a fault in one holds up nothing of ours.
    if (hasOwnTables) tables.push(...(await refreshOwnTables(step, { pipeline, full })));

    return {
      tables,
      scoring,
      summary: describeBuilds(tables) + (hasNoModel ? '' : `; ${describeScoring(scoring)}`),
    };
  });
}

/** Builds a plan's tables, and notes their new versions in it. */
export async function buildStages(
  step: Step,
  { pipeline, full = false, date }: RefreshInput,
  { versions, stages, largeRebuilds }: RefreshPlan,
): Promise<BuildResult[]> {
  const tables: BuildResult[] = [];
  for (const stage of stages) {
    const build = (table: string): Promise<BuildResult> =>
      (largeRebuilds.includes(table) ? rebuildTable : bulk(table).buildTable)({
        pipeline,
        table,
        versions,
        full,
        date,
      });
    const built = await step(stage.name, () => together(stage.tables.map(build)), describeBuilds);
    for (const { table, version } of built) versions[table] = version;
    tables.push(...built);
  }

  // A dimension keeps a row until the facts that refer to it are gone.
  if (tables.some(({ hasOrphans }) => hasOrphans)) {
    await step('prune dimensions', (name) => bulk(name).pruneOrphans({ pipeline, versions }));
  }
  return tables;
}
