import { modelPipelineNamed } from '../../activities/pipelines/index.ts';
import { Broker } from '../../activities/stream/broker.ts';
import { topicsOf } from '../../infra/topics.ts';
import type { Connections } from '../connections.ts';
import type { Alert } from './alert.ts';
import { GoldAlerts } from './from-gold.ts';
import { TopicAlerts } from './from-topic.ts';

export interface AlertOptions {
  pipeline?: string;
  /** By default the live scorer's `topic`. `gold` has batch predictions too, and live ones after the next refresh. */
  from?: 'topic' | 'gold';
  /** Of gold, or of each partition. 100 by default. */
  last?: number;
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
      () => Promise.resolve(new GoldAlerts(connections, pipeline)),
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
