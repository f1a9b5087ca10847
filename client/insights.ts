import type { Connections } from './connections.ts';

export interface CurvePoint {
  threshold: number;
  precision: number;
  recall: number;
  alertsPerDay: number;
}

/** On the test rows of a version's own training. */
export interface Evaluation {
  version: number;
  /** The one that it uses. */
  threshold: number;
  /** By rising threshold. Empty for a model that was imported without one. */
  curve: CurvePoint[];
}

export interface Drift {
  /** A feature, or `fraud_score`, which comes first. */
  name: string;
  /** The population stability index. */
  psi: number;
  level: 'stable' | 'moderate' | 'large';
  /** Shares of the rows, from 0 to 1. */
  bins: { label: string; training: number; recent: number }[];
}

export interface ShadowComparison {
  version: number;
  /** Live purchases that both models have scored. */
  purchases: number;
  alerts: { both: number; onlyChampion: number; onlyShadow: number };
  /** Of those purchases that are labelled as fraud. */
  frauds: { known: number; caughtByChampion: number; caughtByShadow: number };
}

interface Of {
  pipeline?: string;
}

export interface Insights {
  evaluation: (version: number, options?: Of) => Promise<Evaluation>;
  /** Of the newest purchases after a version's training rows. With none, `drifts` is empty. */
  drift: (version: number, options?: Of) => Promise<{ rows: number; drifts: Drift[] }>;
  /** Has a version score live traffic beside the champion, with no effect on alerts. Undefined ends that. */
  setShadow: (version: number | undefined, options?: Of) => Promise<void>;
  shadow: (options?: Of) => Promise<ShadowComparison | undefined>;
}

export const Insights = Object as unknown as new (connections: Connections) => Insights;
