import type { Decision } from '../activities/models/live.ts';
import { modelPipelineNamed } from '../activities/pipelines/index.ts';
import { Broker, type Watermarks } from '../activities/stream/broker.ts';
import { endsOf, hasReached } from '../activities/stream/offsets.ts';
import { topicsOf } from '../infra/topics.ts';
import type { Connections } from './connections.ts';
import { StoredAlerts } from './stored-alerts.ts';

/** A predicted fraud. The other fields say what was bought where. */
export interface Alert extends Decision, Record<string, unknown> {
  reasons: string[];
}

export interface AlertOptions {
  pipeline?: string;
  /** By default the live scorer's `topic`. `gold` has batch predictions too, and live ones after the next refresh. */
  from?: 'topic' | 'gold';
  /** Of gold, or of each partition. 100 by default. */
  last?: number;
}

/** Anyone may write to a topic. */
function alertIn(message: Buffer | null): Alert | undefined {
  try {
    const alert = JSON.parse(String(message)) as Partial<Alert>;
    return typeof alert.transaction_id === 'string' ? (alert as Alert) : undefined;
  } catch {
    return undefined;
  }
}

/** Reading takes a consumer group, so it is done only when the topic has changed. */
class TopicAlerts {
  private last?: { asked: string; alerts: Promise<Alert[]> };

  constructor(
    readonly broker: Broker,
    private readonly topic: string,
  ) {}

  async newest(count: number): Promise<Alert[]> {
    const watermarks = await this.broker.watermarks(this.topic);
    const asked = JSON.stringify([count, watermarks.toSorted((a, b) => a.partition - b.partition)]);
    if (this.last?.asked !== asked) this.last = { asked, alerts: this.read(watermarks, count) };
    return this.last.alerts.catch((error: unknown) => {
      this.last = undefined;
      throw error;
    });
  }

  private async read(watermarks: Watermarks[], count: number): Promise<Alert[]> {
    const positions = new Map(
      watermarks.map(({ partition, low, high }) => [partition, Math.max(low, high - count)]),
    );
    const [alerts, done] = [new Map<string, Alert>(), new AbortController()];
    if (hasReached(positions, endsOf(watermarks))) return [];
    await this.broker.read(
      this.topic,
      positions,
      ({ partition, messages, next }) => {
        for (const alert of messages.flatMap(({ value }) => alertIn(value) ?? []))
          alerts.set(alert.transaction_id, alert);
        if (hasReached(positions.set(partition, next), endsOf(watermarks))) done.abort();
        return Promise.resolve();
      },
      done.signal,
    );
    return [...alerts.values()];
  }
}

/** A pipeline's newest alerts, oldest first. None from a topic where there is no such topic. */
export async function readAlerts(
  connections: Connections,
  { pipeline: name, from = 'topic', last = 100 }: AlertOptions,
): Promise<Alert[]> {
  const pipeline = modelPipelineNamed(name);
  if (from === 'gold') {
    const stored = await connections.once(
      `stored alerts of ${pipeline.name}`,
      () => Promise.resolve(new StoredAlerts(connections, pipeline)),
      () => undefined,
    );
    return [...(await stored.newest(last))];
  }
  const [{ kafka }, topic] = [connections.endpoints, topicsOf(connections.settings, pipeline).alerts];
  if (!kafka || topic === undefined) return [];
  const live = await connections.once(
    `alerts on ${topic}`,
    () => Promise.resolve(new TopicAlerts(new Broker(kafka), topic)),
    ({ broker }) => broker.close(),
  );
  return [...(await live.newest(last))];
}
