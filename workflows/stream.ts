import {
  ActivityFailure,
  CancellationScope,
  condition,
  continueAsNew,
  defineQuery,
  defineSignal,
  isCancellation,
  setHandler,
  workflowInfo,
} from '@temporalio/workflow';
import { announceStoppedStream } from './announce.ts';
import {
  type ScorerStatus,
  STATUS_QUERY,
  STREAM_SIGNALS,
  type StreamInput,
  type StreamProgress,
  type StreamStatus,
} from './contracts.ts';
import { brief, endless } from './policies.ts';

const historyIsLong = (): boolean => workflowInfo().continueAsNewSuggested;

/** Reads and scores until told to stop or until either fails for good, and returns once both have ended. */
async function flowUntil(pipeline: string, shouldStop: () => boolean): Promise<void> {
  const scope = new CancellationScope();
  const flows = [
    scope.run(() => endless('Kafka to bronze').readStream({ pipeline })),
    scope.run(() => endless('score live').scoreStream({ pipeline })),
  ];
  try {
    await Promise.race([...flows, condition(shouldStop)]);
  } finally {
    scope.cancel();
    // One whose worker has died cannot confirm, and times out instead.
    await Promise.allSettled(flows);
  }
}

/** Keeps a pipeline's topic flowing into bronze, and scored. Rows and offsets stay in the lake; this holds only the switch. */
export async function stream({
  pipeline,
  status = { state: 'running' },
  acceptLoss = false,
}: StreamInput): Promise<never> {
  setHandler(defineQuery<StreamStatus>(STATUS_QUERY), () => status);
  setHandler(defineSignal<[StreamProgress]>(STREAM_SIGNALS.progress), ({ lag = status.lag, problem }) => {
    status = { ...status, lag, problem };
  });
  setHandler(defineSignal<[ScorerStatus]>(STREAM_SIGNALS.scoring), (scorer) => {
    if (status.state === 'running') status = { ...status, scorer };
  });
  setHandler(defineSignal(STREAM_SIGNALS.pause), () => {
    status = { state: 'paused' };
  });
  setHandler(defineSignal<[{ acceptLoss?: boolean }?]>(STREAM_SIGNALS.resume), (options) => {
    if (status.state === 'running') return;
    acceptLoss = options?.acceptLoss === true;
    status = { state: 'running' };
  });

  const isRunning = (): boolean => status.state === 'running';
  for (;;) {
    await condition(() => isRunning() || historyIsLong());
    if (historyIsLong()) return continueAsNew<typeof stream>({ pipeline, status, acceptLoss });
    try {
      if (acceptLoss) await brief('skip lost offsets').skipLostOffsets({ pipeline });
      acceptLoss = false;
      await flowUntil(pipeline, () => !isRunning() || historyIsLong());
    } catch (error) {
      if (isCancellation(error) || !(error instanceof ActivityFailure)) throw error;
      // What waiting can mend is retried for ever, so this needs a person.
      status = { state: 'stopped', problem: error.cause?.message };
      await announceStoppedStream(pipeline, status.problem);
    }
  }
}
