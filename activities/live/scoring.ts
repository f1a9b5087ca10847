import type { InSession, Session } from '../engine/session.ts';
import type { Lake } from '../lake/lake.ts';
import type { Intake } from '../loading/bronze.ts';
import type { Detector } from '../models/detector.ts';
import type { WireDefaults } from '../stream/encodings.ts';

/** What it takes to score a pipeline's rows as they arrive, from Kafka or over HTTP. */
export interface Scoring {
  intake: Intake;
  detector: Detector;
  defaults: WireDefaults;
  lake: Lake;
  /** Gives a session with the pipeline's macros. */
  inSession: InSession;
  /** The most earlier rows to hold in memory. */
  historyRows: number;
}

/** As much of a key's hash as a JavaScript number holds. */
export const idOf = (keyHash: string): string => `(${keyHash} >> 10)::double`;

/** A SELECT of bronze's rows with the columns that silver would give them. */
export async function asSourceRows(session: Session, detector: Detector, changes: string): Promise<string> {
  const view = session.uniqueName('changes');
  await session.run(`create view ${view} as ${changes}`);
  return detector.fromInput(view);
}
