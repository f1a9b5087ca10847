import { RefusalError } from '../errors.ts';
import { type BuildResult, buildTable } from '../lake/build.ts';
import { pruneOrphans } from '../lake/newest.ts';
import { planRefresh, type RefreshPlan } from '../lake/refresh-plan.ts';
import type { Versions } from '../lake/table.ts';
import { reconcile } from '../lake/verify.ts';
import { scoreLake, type ScoringResult } from '../models/score-lake.ts';
import { derivedTablesOf } from '../pipelines/pipeline.ts';
import type { Activity, Workbench } from './workbench.ts';

export interface RefreshActivities {
  planRefresh: Activity<{ full: boolean }, RefreshPlan>;
  buildTable: Activity<{ table: string; versions: Versions; full: boolean }, BuildResult>;
  pruneOrphans: Activity<{ versions: Versions }, void>;
  scoreLake: Activity<{ versions: Versions }, ScoringResult>;
  verifyTables: Activity<{ versions: Versions }, void>;
}

export function refreshActivities(bench: Workbench): RefreshActivities {
  const { lake, tools } = bench.dependencies;
  return {
    planRefresh: bench.activity(({ full }, { pipeline }) => planRefresh(lake, pipeline.stages, full)),
    buildTable: bench.activity((input, { pipeline, inSession, onProgress }) => {
      const table = derivedTablesOf(pipeline).find(({ name }) => name === input.table);
      if (!table) throw new RefusalError(`This worker does not know ${input.table}. Upgrade it.`);
      return inSession((session) => buildTable(session, lake, table, { ...input, onProgress }));
    }),
    pruneOrphans: bench.activity(({ versions }, { pipeline, inSession }) =>
      inSession(async (session) => {
        for (const table of derivedTablesOf(pipeline))
          await pruneOrphans(session, lake, table, versions[table.name]!);
      }),
    ),
    scoreLake: bench.activity(({ versions }, { pipeline, inSession, onProgress }) =>
      inSession((session) => scoreLake(session, lake, pipeline.detector, { tools, versions, onProgress })),
    ),
    verifyTables: bench.activity(({ versions }, { pipeline, inSession }) =>
      inSession(async (session) => {
        for (const each of pipeline.reconciliations) await reconcile(session, lake, each, versions);
      }),
    ),
  };
}
