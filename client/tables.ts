import type { Connections } from './connections.ts';

export interface TableNode {
  name: string;
  pipeline: string;
  /** Whether it comes from one of the user's SQL files. */
  isOwn: boolean;
  grain?: string;
  inputs: string[];
  rows: number;
  /** Absent until the table is created. */
  version?: number;
  updatedAt?: string;
  /** When the oldest change of an input that it still lacks was made. */
  behindSince?: string;
  /** Whether it has been behind for longer than its limit. */
  isStale: boolean;
}

export interface Tables {
  /** Each comes after its inputs. */
  graph: () => Promise<TableNode[]>;
}

export const Tables = Object as unknown as new (connections: Connections) => Tables;
