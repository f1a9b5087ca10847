import type { ReadOptions } from '../files/format.ts';
import type { Versions } from '../lake/table.ts';
import { commitLoad, type LoadCounts, removeUpload } from '../loading/commit-load.ts';
import { stageBatch } from '../loading/stage-batch.ts';
import { isLarge, readManifest } from '../loading/upload.ts';
import { withModel } from '../pipelines/pipeline.ts';
import type { Activity, Workbench } from './workbench.ts';

export interface LoadActivities {
  /** Returns bronze's version, which all files of the load share, and whether reading them is heavy work. */
  beginLoad: Activity<{ upload: string }, { bronzeVersion: number; large: boolean }>;
  stageFiles: Activity<
    ReadOptions & { upload: string; batch: number; bronzeVersion: number; force?: boolean },
    void
  >;
  commitLoad: Activity<{ upload: string }, LoadCounts & { versions: Versions }>;
  removeUpload: Activity<{ upload: string; discardStaged: boolean }, void>;
}

export function loadActivities(bench: Workbench): LoadActivities {
  const { lake } = bench.dependencies;
  return {
    beginLoad: bench.activity(async ({ upload }, { pipeline }) => {
      const [{ snapshot }, manifest] = await Promise.all([
        lake.read(withModel(pipeline).intake.table),
        readManifest(lake.store, upload),
      ]);
      return { bronzeVersion: snapshot.version, large: isLarge(manifest) };
    }),
    stageFiles: bench.activity((input, { pipeline, inSession, onProgress }) =>
      stageBatch(inSession, lake, withModel(pipeline).intake, { ...input, onProgress }),
    ),
    commitLoad: bench.activity(async ({ upload }, { pipeline, inSession }) => {
      const { intake } = withModel(pipeline);
      const counts = await inSession((session) => commitLoad(session, lake, intake, upload));
      return { ...counts, versions: { [intake.table.name]: counts.bronzeVersion } };
    }),
    removeUpload: bench.activity(({ upload, discardStaged }, { pipeline }) =>
      removeUpload(lake, withModel(pipeline).intake, upload, discardStaged),
    ),
  };
}
