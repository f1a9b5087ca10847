import type { Connections } from './connections.ts';

export interface GoldResult {
  columns: { name: string; type: string }[];
  rows: (string | null)[][];
  /** Whether the result has more rows than these. */
  isCut: boolean;
  seconds: number;
}

/** SQL for people who may see gold and nothing else. A wrong or forbidden query is a `RefusalError`. */
export interface Gold {
  catalog: () => Promise<{ name: string; columns: { name: string; type: string }[] }[]>;
  query: (sql: string, options?: { signal?: AbortSignal }) => Promise<GoldResult>;
  /** Safe to open in a spreadsheet. A result over the limit is refused, not cut. */
  csv: (sql: string, options?: { signal?: AbortSignal }) => Promise<string>;
}

export const Gold = Object as unknown as new (connections: Connections) => Gold;
