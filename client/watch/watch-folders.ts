import { stat } from 'node:fs/promises';
import { messageOf } from '../../activities/errors.ts';
import { UnreadableFileError } from '../../activities/files/errors.ts';
import type { ReadOptions } from '../../activities/files/format.ts';
import { modelPipelineNamed } from '../../activities/pipelines/index.ts';
import type { ModelPipeline } from '../../activities/pipelines/pipeline.ts';
import type { Connections } from '../connections.ts';
import { pipelineFor } from '../detect-pipeline.ts';
import { isFinal, type Patience, patiently, pause } from '../patience.ts';
import { type Arrival, Arrivals } from './arrivals.ts';

export interface WatchOptions extends Patience, ReadOptions {
  /** By default, what each file's columns show. */
  pipeline?: string;
}

const LOOK_EVERY_MS = 400;

async function expectFolder(path: string): Promise<void> {
  if (!(await stat(path).catch(() => undefined))?.isDirectory())
    throw new UnreadableFileError(path, 'is not a folder on this machine, and only those can be watched.');
}

/** A refusal that is one file's fault begins with its name, also when it comes from a worker. */
function culpritOf(error: unknown, files: readonly Arrival[]): Arrival | undefined {
  if (!isFinal(error)) return undefined;
  return files.findLast(({ name }) => messageOf(error).startsWith(`${name} `));
}

/**
 * Hands `take` the files that have become complete, one pipeline's at a time, until the signal. A bad file is
 * reported and left until it changes. Whatever may pass, such as a server that is down, is waited for.
 */
export async function watchFolders(
  connections: Connections,
  folders: readonly string[],
  options: WatchOptions,
  take: (files: Arrival[], pipeline: ModelPipeline) => Promise<void>,
): Promise<void> {
  const { signal, onWarning } = options;
  modelPipelineNamed(options.pipeline);
  for (const folder of folders) await expectFolder(folder);
  const arrivals = new Arrivals(folders, onWarning);

  /** Returns the files that are left, once the one at fault is set aside. */
  function withoutCulprit(error: unknown, files: Arrival[]): Arrival[] {
    const culprit = culpritOf(error, files);
    if (!culprit) throw error;
    onWarning?.(`${messageOf(error)} It is passed over until it changes.`);
    arrivals.done(culprit);
    return files.filter((file) => file !== culprit);
  }

  async function takeArrivals(): Promise<void> {
    const byPipeline = new Map<ModelPipeline, Arrival[]>();
    for (const file of await arrivals.look(performance.now())) {
      await pipelineFor(connections, [file], options.pipeline, options).then(
        (pipeline) => byPipeline.set(pipeline, [...(byPipeline.get(pipeline) ?? []), file]),
        (error: unknown) => withoutCulprit(error, [file]),
      );
    }
    for (const [pipeline, files] of byPipeline) {
      for (let left = files; left.length > 0 && !signal?.aborted;) {
        try {
          await take(left, pipeline);
          for (const file of left.splice(0)) arrivals.done(file);
        } catch (error) {
          left = withoutCulprit(error, left);
        }
      }
    }
  }

  while (await patiently(takeArrivals, options)) await pause(LOOK_EVERY_MS, signal);
}
