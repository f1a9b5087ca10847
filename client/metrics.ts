import type { Connections } from './connections.ts';

export interface Metrics {
  /** In Prometheus' text format, version 0.0.4. */
  text: () => Promise<string>;
}

export const Metrics = Object as unknown as new (connections: Connections) => Metrics;
