import { rowCount } from '../activities/delta/stats.ts';
import { readGraph } from '../activities/pipelines/graph.ts';
import { storedTables } from '../activities/pipelines/stored-tables.ts';
import { staleMsOf } from '../infra/resources.ts';
import type { OptimizeInput, OptimizeResult, RunKind } from '../workflows/contracts.ts';
import type { Connections } from './connections.ts';
import type { Run } from './run.ts';
import { startRun } from './start-run.ts';

export type { OptimizeResult };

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
  /** An own table's SQL file. */
  file?: string;
  /** What the last refresh found wrong with that file, before running it. */
  problem?: string;
}

export class Tables {
  constructor(private readonly connections: Connections) {}

  /** Each comes after its inputs. It reads logs only, so it may be asked every few seconds. */
  async graph(): Promise<TableNode[]> {
    const nodes = await readGraph(await this.connections.lake());
    const cutoff = Date.now() - staleMsOf(this.connections.settings);
    return nodes.map(({ snapshot: { files, version, committedAt }, lag, ...node }) => ({
      ...node,
      isOwn: node.file !== undefined,
      rows: rowCount(files) ?? 0,
      version: version < 0 ? undefined : version,
      updatedAt: committedAt?.toISOString(),
      behindSince: lag?.since,
      isStale: lag !== undefined && Date.parse(lag.since) <= cutoff,
    }));
  }

  /** Merges the small files of the named tables, or of all. No row changes, and writers go on meanwhile. */
  async optimize(names?: string | readonly string[]): Promise<OptimizeResult> {
    return (await this.startOptimize(names)).result();
  }

  async startOptimize(names: string | readonly string[] = []): Promise<Run<OptimizeResult>> {
    const input: OptimizeInput = { tables: [names].flat() };
    return this.start('optimize', 'Compact', input);
  }

  /** A wrong name is refused here, so that it is no failed run. */
  private async start<Result>(kind: RunKind, verb: string, input: OptimizeInput): Promise<Run<Result>> {
    const { tables = [] } = input;
    await Promise.all([this.connections.temporal(), storedTables(await this.connections.lake(), tables)]);
    const summary = `${verb} ${tables.length === 1 ? tables[0]! : 'tables'}`;
    return startRun(this.connections, { kind, subject: 'tables', summary, input });
  }
}
