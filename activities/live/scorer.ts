import { setTimeout as sleep } from 'node:timers/promises';
import type { Registry } from '../mlflow/registry.ts';
import type { Offsets, Watermarks } from '../stream/broker.ts';
import { endsOf, hasReached, lagOf, LostOffsetsError, offsetsIn, outOfRange } from '../stream/offsets.ts';
import { untilOneEnds } from '../stream/tasks.ts';
import { scoreBacklog } from './backlog.ts';
import { Champion, type LiveModel } from './champion.ts';
import { MOST_LAG, OnArrival } from './on-arrival.ts';
import type { StreamScoring } from './outputs.ts';
import { TooMuchHistoryError } from './recollection.ts';

export interface ScorerProgress {
  /** Messages whose predictions are not in the lake yet. */
  lag: number;
  /** `live` is on arrival; `backlog` is from the lake, seconds later at best. */
  mode: 'waiting' | 'backlog' | 'live';
  modelVersion?: number;
  problem?: string;
}

const WATCH_MS = 3_000;
const LAKE_POLL_MS = 200;
const RETRY_MEMORY_MS = 600_000;

/** Scores each new purchase of a topic, from the offsets in the table of predictions. */
export class Scorer {
  private readonly champion: Champion;
  private mode: ScorerProgress['mode'] = 'waiting';
  private outgrown?: { problem: string; at: number };

  constructor(
    private readonly scoring: StreamScoring,
    registry: Registry,
  ) {
    this.champion = new Champion(registry, scoring.detector);
  }

  /** Ends only when `signal` aborts or something fails. */
  async run(signal: AbortSignal, report: (progress: ScorerProgress) => Promise<void>): Promise<void> {
    const { broker, topic, outputs } = this.scoring;
    await broker.ensureTopics([
      topic,
      { name: outputs.predictions, partitions: topic.partitions },
      ...(outputs.alerts === undefined ? [] : [{ name: outputs.alerts, partitions: 1 }]),
    ]);
    await this.champion.refresh();
    await untilOneEnds(signal, (running) => [this.score(running), this.watch(running, report)]);
  }

  private readonly model = (): LiveModel => this.champion.model!;

  private async score(signal: AbortSignal): Promise<never> {
    while (!this.champion.model) await sleep(LAKE_POLL_MS, undefined, { signal });
    for (;;) {
      const { watermarks, offsets } = await this.standing();
      const fitsMemory = Date.now() > (this.outgrown?.at ?? 0) + RETRY_MEMORY_MS;
      if (
        fitsMemory &&
        lagOf(watermarks, offsets) <= MOST_LAG &&
        outOfRange(watermarks, offsets).length === 0
      )
        await this.scoreOnArrival(signal);
      this.mode = 'backlog';
      await this.catchUp(signal);
    }
  }

  private async scoreOnArrival(signal: AbortSignal): Promise<void> {
    try {
      await OnArrival.run(this.scoring, this.model, signal, () => {
        [this.mode, this.outgrown] = ['live', undefined];
      });
    } catch (error) {
      // The lake has what memory cannot hold, and what Kafka no longer does.
      if (error instanceof TooMuchHistoryError) this.outgrown = { problem: error.message, at: Date.now() };
      else if (!(error instanceof LostOffsetsError)) throw error;
    }
  }

  /** The ends of all partitions at one moment are a cut before which every card's history is whole. */
  private async catchUp(signal: AbortSignal): Promise<void> {
    const { lake, intake, topic } = this.scoring;
    const { watermarks, offsets } = await this.standing();
    const end = endsOf(watermarks);
    // Offsets past the end are of a topic that was made anew. The reader stops the stream for that.
    if (hasReached(offsets, end) || !hasReached(end, offsets)) return sleep(1_000, undefined, { signal });
    while (!hasReached(offsetsIn(await lake.delta(intake.table).snapshot(), topic.name), end))
      await sleep(LAKE_POLL_MS, undefined, { signal });
    await scoreBacklog(this.scoring, this.model, end);
  }

  private async watch(
    signal: AbortSignal,
    report: (progress: ScorerProgress) => Promise<void>,
  ): Promise<never> {
    for (;;) {
      const { watermarks, offsets } = await this.standing();
      const { model, problem = this.outgrown?.problem } = this.champion;
      await report({
        lag: lagOf(watermarks, offsets),
        mode: this.mode,
        modelVersion: model?.version,
        problem,
      });
      await sleep(WATCH_MS, undefined, { signal });
      await this.champion.refresh();
    }
  }

  private async standing(): Promise<{ watermarks: Watermarks[]; offsets: Offsets }> {
    const { broker, lake, detector, topic } = this.scoring;
    const known = offsetsIn(await lake.delta(detector.predictions).snapshot(), topic.name);
    const watermarks = await broker.watermarks(topic.name);
    return {
      watermarks,
      offsets: new Map(watermarks.map(({ partition }) => [partition, known.get(partition) ?? 0])),
    };
  }
}
