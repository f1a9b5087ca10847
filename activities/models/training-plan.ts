import { numberColumns } from '../engine/numbers.ts';
import type { Session } from '../engine/session.ts';
import { type Lake, rowsOf } from '../lake/lake.ts';
import { splitByTime, type TimeSplit } from '../ml/splits.ts';
import type { Detector } from './detector.ts';
import { millisOf } from './source-rows.ts';

export interface ViablePlan {
  enough: true;
  /** Every attempt reads this version, and so trains the same models. */
  sourceVersion: number;
  split: TimeSplit;
  rows: number;
  frauds: number;
}

export type TrainingPlan = ViablePlan | { enough: false; reason: string };

interface Totals {
  rows: number;
  frauds: number;
  first: number | null;
  last: number | null;
}

/** Decides whether the labelled rows suffice, and where to cut them. */
export async function planTraining(session: Session, lake: Lake, detector: Detector): Promise<TrainingPlan> {
  const source = await lake.read(detector.source);
  const labelled = `select ${millisOf(detector)}::double as millis, is_fraud from (${rowsOf(source)}) where is_labelled = 1`;
  const { rows, frauds, first, last } = await session.row<Totals>(`
    select count(*)::double as rows, count(*) filter (is_fraud = 1)::double as frauds, min(millis) as first, max(millis) as last
    from (${labelled})`);
  const { millis } = await numberColumns(session, `from (${labelled}) where is_fraud = 1`, {
    names: ['millis'],
    rows: frauds,
  });

  const outcome = splitByTime({ fraudTimes: millis.sort(), first: first ?? 0, last: last ?? 0 });
  return outcome.enough ? { ...outcome, sourceVersion: source.snapshot.version, rows, frauds } : outcome;
}
