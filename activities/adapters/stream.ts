import { STREAM_SIGNALS } from '../../workflows/contracts.ts';
import { FraudlakeError } from '../errors.ts';
import { Champion } from '../live/champion.ts';
import { Scorer } from '../live/scorer.ts';
import { Shadow } from '../live/shadow.ts';
import type { Pipeline } from '../pipelines/pipeline.ts';
import { Broker } from '../stream/broker.ts';
import { runStream, skipLostOffsets } from '../stream/runner.ts';
import type { Share } from '../stream/share.ts';
import type { Stream } from '../stream/stream.ts';
import { toFailure } from './failures.ts';
import { progressReporter } from './progress.ts';
import type { Activity, Workbench } from './workbench.ts';

/** The first two end only by failing or by being cancelled. */
export interface StreamActivities {
  readStream: Activity<{ worker: string; share: Share }, void>;
  scoreStream: Activity<{ worker: string; share: Share }, void>;
  skipLostOffsets: Activity<unknown, void>;
}

/** How long a cancelled stream has to commit what it has announced. */
const LAST_COMMIT_MS = 3_000;

function afterGrace(signal: AbortSignal): AbortSignal {
  const late = new AbortController();
  signal.addEventListener('abort', () => setTimeout(() => late.abort(signal.reason), LAST_COMMIT_MS).unref());
  return late.signal;
}

export function streamActivities(bench: Workbench): StreamActivities {
  const { lake, streams, tools } = bench.dependencies;
  const { kafka, topicsOf, historyRows, ...options } = streams;
  // They outlive an attempt, so that a scorer that starts again while MLflow is down has its models.
  const models = new Map<string, { champion: Champion; shadow: Shadow }>();

  async function withStream(
    pipeline: Pipeline,
    signal: AbortSignal,
    use: (stream: Stream) => Promise<void>,
  ): Promise<void> {
    if (!kafka)
      throw new FraudlakeError(
        'This worker has no Kafka. Set KAFKA_BROKERS, or install Maven for a local one.',
      );
    const broker = new Broker(kafka);
    const topic = { ...pipeline.topic, name: topicsOf(pipeline).input };
    const sessionEnd = afterGrace(signal);
    // Live rows do not queue behind a rebuild for a session.
    const inSession: Stream['inSession'] = (work) =>
      lake.engine.session(async (session) => {
        await pipeline.prepare(session);
        return work(session);
      }, sessionEnd);
    await use({ ...options, topic, intake: pipeline.intake, broker, lake, inSession }).finally(() =>
      broker.close(),
    );
  }

  return {
    readStream: bench.activity(async ({ worker, share }, { pipeline, signal, onProgress }) => {
      const report = progressReporter(STREAM_SIGNALS.progress, worker);
      const onLag = (lag: number): Promise<void> => {
        onProgress(`${lag} messages behind`);
        return report({ lag });
      };
      try {
        await withStream(pipeline, signal, (stream) => runStream({ ...stream, share }, signal, onLag));
      } catch (error) {
        if (!signal.aborted) await report({ problem: toFailure(error).message });
        throw error;
      }
    }),

    scoreStream: bench.activity(async ({ worker, share }, { pipeline, signal, onProgress }) => {
      const report = progressReporter(STREAM_SIGNALS.scoring, worker);
      const { detector } = pipeline;
      const { champion, shadow } = models.get(pipeline.name) ?? {
        champion: new Champion(tools.registry, detector),
        shadow: new Shadow(tools.registry, detector),
      };
      models.set(pipeline.name, { champion, shadow });
      const scoring = { share, detector, historyRows, shadow, outputs: topicsOf(pipeline) };
      try {
        await withStream(pipeline, signal, (stream) =>
          new Scorer({ ...stream, ...scoring }, champion).run(signal, (progress) => {
            onProgress(`${progress.mode}, ${progress.lag} messages behind`);
            return report(progress);
          }),
        );
      } catch (cause) {
        const { message } = toFailure(cause);
        if (!signal.aborted) await report({ mode: 'waiting', problem: message });
        // Always retried: what is wrong with scoring must not keep rows out of the lake.
        throw new FraudlakeError(message, { cause });
      }
    }),

    skipLostOffsets: bench.activity((_, { pipeline, signal }) =>
      withStream(pipeline, signal, (stream) => skipLostOffsets(stream, [pipeline.detector.predictions])),
    ),
  };
}
