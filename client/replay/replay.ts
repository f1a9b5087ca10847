import { RefusalError } from '../../activities/errors.ts';
import type { ModelPipeline } from '../../activities/pipelines/pipeline.ts';
import type { Connections } from '../connections.ts';
import { pipelineFor } from '../detect-pipeline.ts';
import { type InputFile, listFiles } from '../input-files.ts';
import { watchFolders } from '../watch/watch-folders.ts';
import { DEFAULT_RATE, type Playback, type ReplayOptions, type ReplayReport } from './contracts.ts';
import { Places } from './places.ts';
import { playFiles } from './play-files.ts';
import { playSimulated } from './play-simulated.ts';
import { Sender } from './sender.ts';
import { TARGETS } from './targets.ts';

export async function replay(connections: Connections, given: ReplayOptions): Promise<ReplayReport> {
  const { rate = DEFAULT_RATE, limit = Infinity, to = 'kafka', unlabelled = false } = given;
  const paths = [given.paths ?? []].flat();
  if (!(rate >= 0)) throw new RefusalError(`The rate is ${rate}. Give rows a second, or 0 for no limit.`);
  if (!(limit >= 1) || Math.floor(limit) !== limit)
    throw new RefusalError(`The limit is ${limit}. Give a whole number of rows, 1 or more.`);
  if (given.watch && paths.length === 0) throw new RefusalError('Name a folder to watch.');

  const atLimit = new AbortController();
  const signal = AbortSignal.any([atLimit.signal, ...(given.signal ? [given.signal] : [])]);
  const options = { ...given, signal };
  const report: ReplayReport = {
    targets: [],
    sent: 0,
    playedBefore: 0,
    left: 0,
    unreadable: 0,
    firstUnreadable: [],
  };
  const sender = new Sender({
    ...options,
    rate: rate || Infinity,
    limit,
    onSent(sent) {
      report.sent = sent;
      options.onProgress?.({ sent, total: paths.length > 0 ? sent + report.left : undefined });
      if (sent === limit) atLimit.abort();
    },
  });

  const playbacks = new Map<ModelPipeline, Playback>();
  async function open(pipeline: ModelPipeline): Promise<Playback> {
    let playback = playbacks.get(pipeline);
    if (!playback) {
      const target = TARGETS[to](connections.settings, pipeline);
      // Labels that were left out are still to be played.
      const scope = [target.address, pipeline.name, unlabelled].join(' ');
      const places = new Places(connections.settings.home, scope, options.fromStart);
      playbacks.set(
        pipeline,
        (playback = { connections, options, pipeline, target, places, sender, report, met: new Set() }),
      );
      report.targets.push(target.name);
    }
    await playback.target.open();
    return playback;
  }
  async function play(files: readonly InputFile[], pipeline: ModelPipeline): Promise<void> {
    const playback = await open(pipeline);
    if (files.length === 0) return playSimulated(playback);
    await (await connections.engine()).session((session) => playFiles(session, playback, files), signal);
  }

  try {
    if (options.watch) await watchFolders(connections, paths, options, play);
    else {
      const files = await listFiles(connections, paths, options.onWarning);
      await play(files, await pipelineFor(connections, files, options.pipeline, options));
    }
  } catch (error) {
    // The signal interrupts whatever DuckDB is doing.
    if (!signal.aborted || error instanceof RefusalError) throw error;
  } finally {
    await Promise.all([...playbacks.values()].map(({ target }) => target.close()));
  }
  return report;
}
