import { literal } from '../activities/engine/sql-text.ts';
import { pipelineNamed } from '../activities/pipelines/index.ts';
import type { Connections } from './connections.ts';
import { rowsOfRelation, withQuery } from './sql.ts';

export interface QuarantinedRows {
  source: string;
  reason: string;
  rows: number;
  firstPosition: number;
  lastSeen: string;
}

export class Quarantine {
  constructor(private readonly connections: Connections) {}

  /** By source and reason, newest first. The rows' text may hold card numbers, so only `sql` shows it. */
  async list({ pipeline }: { pipeline?: string } = {}): Promise<QuarantinedRows[]> {
    const query = `select source, reason, count(*) as rows, min(position) as "firstPosition", max(ingestion_time) as "lastSeen"
      from bronze.quarantine where target = ${literal(pipelineNamed(pipeline).intake.table.name)}
      group by all order by "lastSeen" desc, source, reason`;
    return (await withQuery(this.connections, query, rowsOfRelation)) as unknown as QuarantinedRows[];
  }
}
