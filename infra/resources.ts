// Opens the libraries that workers and the client share, from settings.
import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { Engine } from '../activities/engine/engine.ts';
import { LightGbm } from '../activities/ml/lightgbm.ts';
import type { MlflowClient } from '../activities/mlflow/client.ts';
import { Registry } from '../activities/mlflow/registry.ts';
import type { ModelTools } from '../activities/models/served-model.ts';
import type { ObjectStore } from '../activities/storage/object-store.ts';
import { toolPath } from './local/tools.ts';
import type { Settings } from './settings.ts';

type Progress = (text: string) => void;

/** Each DuckDB thread buffers rows for the files that it writes, and that memory cannot spill. */
const MEMORY_MB_PER_THREAD = 250;

export function threadsOf({ threads, memoryMb }: Settings): number {
  return (
    threads ?? Math.max(1, Math.min(availableParallelism(), Math.floor(memoryMb / MEMORY_MB_PER_THREAD)))
  );
}

/** What a shard, a batch of files or a training needs of DuckDB's memory to spill little. */
const MEMORY_MB_PER_HEAVY_STEP = 300;

/** How many heavy steps a worker runs at once. Each query also runs on its caller's thread, so no more than threads. */
export function heavySlotsOf(settings: Settings): number {
  return Math.max(1, Math.min(threadsOf(settings), Math.floor(settings.memoryMb / MEMORY_MB_PER_HEAVY_STEP)));
}

const LEAST_DEFAULT_STALE_SECONDS = 1_800;

/** How long a table may be behind its input. */
export function staleMsOf({ staleSeconds, refreshSeconds }: Settings): number {
  return (staleSeconds ?? Math.max(3 * refreshSeconds, LEAST_DEFAULT_STALE_SECONDS)) * 1000;
}

/** Not the system's temporary folder, which is often held in memory. */
export const scratchOf = (settings: Settings): string => join(settings.cache, 'scratch');

export async function openEngine(
  settings: Settings,
  store?: ObjectStore,
  onProgress?: Progress,
): Promise<Engine> {
  return Engine.open({
    store,
    httpfsExtension: store && (await toolPath('httpfsExtension', settings, onProgress)),
    scratch: scratchOf(settings),
    memoryMb: settings.memoryMb,
    threads: threadsOf(settings),
  });
}

export function modelTools(settings: Settings, mlflow: MlflowClient, onProgress?: Progress): ModelTools {
  let lightgbm: LightGbm | undefined;
  return {
    registry: new Registry(mlflow),
    lightgbm: async () =>
      (lightgbm ??= LightGbm.open(await toolPath('lightgbmLibrary', settings, onProgress))),
    threads: threadsOf(settings),
  };
}

/** Under the names by which the pipelines' SQL reads them. */
export const thresholdsOf = ({
  anomalyZ,
  anomalyEvents,
  anomalyUsers,
}: Settings): Record<string, number> => ({
  anomaly_z: anomalyZ,
  anomaly_events: anomalyEvents,
  anomaly_users: anomalyUsers,
});
