import type { Decision } from '../activities/models/live.ts';
import { pipelineNamed } from '../activities/pipelines/index.ts';
import { Broker } from '../activities/stream/broker.ts';
import { endsOf, hasReached } from '../activities/stream/offsets.ts';
import { topicsOf } from '../infra/topics.ts';
import type { Connections } from './connections.ts';

/** A predicted fraud. The other fields say what was bought where. */
export interface Alert extends Decision, Record<string, unknown> {
  reasons: string[];
}

export interface AlertOptions {
  pipeline?: string;
  /** Of each partition. 100 by default. */
  last?: number;
}

/** The newest messages of a pipeline's topic of alerts, oldest first. None where there is no such topic. */
export async function readAlerts(
  { settings, endpoints: { kafka } }: Connections,
  { pipeline, last = 100 }: AlertOptions,
): Promise<Alert[]> {
  const topic = topicsOf(settings, pipelineNamed(pipeline)).alerts;
  if (!kafka || topic === undefined) return [];
  const broker = new Broker(kafka);
  try {
    const watermarks = await broker.watermarks(topic);
    const positions = new Map(
      watermarks.map(({ partition, low, high }) => [partition, Math.max(low, high - last)]),
    );
    const [alerts, done] = [new Map<string, Alert>(), new AbortController()];
    if (hasReached(positions, endsOf(watermarks))) return [];
    await broker.read(
      topic,
      positions,
      ({ partition, messages, next }) => {
        for (const { key, value } of messages)
          if (value) alerts.set(String(key), JSON.parse(value.toString()) as Alert);
        if (hasReached(positions.set(partition, next), endsOf(watermarks))) done.abort();
        return Promise.resolve();
      },
      done.signal,
    );
    return [...alerts.values()];
  } finally {
    await broker.close();
  }
}
