import type { Summarised } from '../workflows/contracts.ts';
import type { Connections } from './connections.ts';
import type { Run } from './run.ts';

export type Label = 'fraud' | 'genuine';

export interface Labels {
  /** Stores an analyst's verdict on a card purchase, and takes it to silver and gold. The last one counts. */
  start: (transactionId: string, label: Label) => Promise<Run<Summarised>>;
  /** The verdicts that these purchases have. */
  of: (transactionIds: readonly string[]) => Promise<{ id: string; label: Label; time: string }[]>;
}

export const Labels = Object as unknown as new (connections: Connections) => Labels;
