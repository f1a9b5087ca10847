import type { Session } from '../engine/session.ts';
import type { Stage } from '../lake/refresh-plan.ts';
import type { DerivedTable, Table, View } from '../lake/table.ts';
import type { Reconciliation } from '../lake/verify.ts';
import { type Intake, quarantine } from '../loading/bronze.ts';
import type { Detector } from '../models/detector.ts';
import type { Wire } from '../replay/wire.ts';
import type { Topic } from '../stream/stream.ts';

/** Everything that the generic workflows need to know about one kind of data. */
export interface Pipeline {
  name: string;
  intake: Intake;
  /** Its live input. A setting may rename it. */
  topic: Topic;
  /** How `replay` writes its rows. */
  wire: Wire;
  /** Built in this order. */
  stages: readonly Stage[];
  /** Tables that stages read, besides the intake's. */
  sideInputs: readonly Table[];
  reconciliations: readonly Reconciliation[];
  views: readonly View[];
  detector: Detector;
  /** A SELECT of one row: the figures that sum the data up, under names to show. */
  headline: string;
  /** The statements that define the macros of its SQL. */
  macros: string;
  /** Defines the macros. Only writers are given the secret. */
  prepare: (session: Session, cardSecret?: string) => Promise<void>;
}

export interface Topics {
  input: string;
  predictions: string;
  alerts?: string;
}

export const derivedTablesOf = ({ stages }: Pipeline): DerivedTable[] =>
  stages.flatMap(({ tables }) => tables);

/** In the order in which they are written. */
export function tablesOf(pipeline: Pipeline): Table[] {
  const { intake, sideInputs, detector } = pipeline;
  return [quarantine, intake.table, ...sideInputs, ...derivedTablesOf(pipeline), detector.predictions];
}
