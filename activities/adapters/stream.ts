import { Context, getClient } from '@temporalio/activity';
import { STREAM_SIGNALS, type StreamProgress } from '../../workflows/contracts.ts';
import { FraudlakeError } from '../errors.ts';
import type { Pipeline } from '../pipelines/pipeline.ts';
import { Broker } from '../stream/broker.ts';
import { runStream, skipLostOffsets } from '../stream/runner.ts';
import type { Stream } from '../stream/stream.ts';
import { toFailure } from './failures.ts';
import type { Activity, Workbench } from './workbench.ts';

export interface StreamActivities {
  /** Ends only by failing or by being cancelled. */
  readStream: Activity<unknown, never>;
  skipLostOffsets: Activity<unknown, void>;
}

/** Tells the workflow, which answers the queries, whenever there is something new to say. */
function progressReporter(): (progress: StreamProgress) => Promise<void> {
  const workflow = getClient().workflow.getHandle(Context.current().info.workflowExecution!.workflowId);
  let said = '';
  return async (progress) => {
    if (said === JSON.stringify(progress)) return;
    // Rows keep flowing while Temporal is away, and the next report makes up for this one.
    await workflow.signal(STREAM_SIGNALS.progress, progress).then(
      () => (said = JSON.stringify(progress)),
      () => undefined,
    );
  };
}

export function streamActivities(bench: Workbench): StreamActivities {
  const { lake, streams } = bench.dependencies;

  async function withStream<Result>(
    pipeline: Pipeline,
    signal: AbortSignal,
    use: (stream: Stream) => Promise<Result>,
  ): Promise<Result> {
    const { kafka, topics, ...options } = streams;
    if (!kafka)
      throw new FraudlakeError(
        'This worker has no Kafka. Set KAFKA_BROKERS, or install Maven for a local one.',
      );
    const broker = new Broker(kafka);
    const topic = { ...pipeline.topic, name: topics[pipeline.name] ?? pipeline.topic.name };
    try {
      // Live rows do not queue behind a rebuild for a session.
      return await use({
        ...options,
        topic,
        intake: pipeline.intake,
        broker,
        lake,
        inSession: (work) => lake.engine.session(work, signal),
      });
    } finally {
      await broker.close();
    }
  }

  return {
    readStream: bench.activity(async (_, { pipeline, signal, onProgress }) => {
      const report = progressReporter();
      const onLag = (lag: number): Promise<void> => {
        onProgress(`${lag} messages behind`);
        return report({ lag });
      };
      try {
        return await withStream(pipeline, signal, (stream) => runStream(stream, signal, onLag));
      } catch (error) {
        if (!signal.aborted) await report({ problem: toFailure(error).message });
        throw error;
      }
    }),
    skipLostOffsets: bench.activity((_, { pipeline, signal }) =>
      withStream(pipeline, signal, skipLostOffsets),
    ),
  };
}
