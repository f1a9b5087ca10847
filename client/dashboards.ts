import type { Connections } from './connections.ts';

export const CHARTS = ['trend', 'hour', 'state', 'category', 'amount', 'merchants'] as const;

export type Chart = (typeof CHARTS)[number];

/** As YYYY-MM-DD in UTC, both included. */
export interface Dates {
  from?: string;
  to?: string;
}

export interface ChartRow {
  /** The day, hour, state, category, range of amounts or merchant. */
  label: string;
  purchases: number;
  frauds: number;
  /** From 0 to 1, of the labelled purchases. Null where none is labelled. */
  fraudRate: number | null;
  amount: number;
  fraudAmount: number;
}

export interface Dashboards {
  /** The first and last day with a purchase. Empty if there is none. */
  range: () => Promise<Dates>;
  /** In the order in which to show them. `merchants` has only the 20 with the most fraud. */
  chart: (chart: Chart, dates?: Dates) => Promise<ChartRow[]>;
}

export const Dashboards = Object as unknown as new (connections: Connections) => Dashboards;
