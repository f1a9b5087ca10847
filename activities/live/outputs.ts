// Where decisions go. Topics come first and the table's offsets last, so a kill repeats messages and loses none.
import { setImmediate } from 'node:timers/promises';
import { appendRows } from '../engine/append-rows.ts';
import { identifier } from '../engine/sql-text.ts';
import type { TableState } from '../lake/lake.ts';
import { KEY_HASH, keyHashOf } from '../lake/table.ts';
import type { Matrix } from '../ml/matrix.ts';
import type { Decision } from '../models/live.ts';
import { recordPredictions } from '../models/record-predictions.ts';
import type { Offsets } from '../stream/broker.ts';
import { offsetMarkers } from '../stream/offsets.ts';
import { nameOfShare, offsetsOfShare, WHOLE } from '../stream/share.ts';
import type { Stream } from '../stream/stream.ts';
import type { LiveModel } from './champion.ts';
import { decide, reasonsFor } from './decide.ts';
import type { Scoring } from './scoring.ts';
import type { Shadow, ShadowScores } from './shadow.ts';

export interface StreamScoring extends Scoring, Pick<Stream, 'topic' | 'broker'> {
  /** The topics to write to. */
  outputs: { predictions: string; alerts?: string };
  shadow?: Shadow;
}

export interface Purchases {
  ids: readonly string[];
  matrix: Matrix;
  /** The JSON about each of some rows, for their alerts. */
  detailsOf: (rows: number[]) => Promise<string[]> | string[];
}

export interface Decided {
  decisions: Decision[];
  /** The predicted frauds, each with its details and reasons. */
  alerts: Decision[];
  at: number;
  /** How long the batch's first message waited for its prediction to be in Kafka. Not measured in a backlog. */
  latencyMs?: number;
  shadow?: ShadowScores;
}

/** A broker takes a megabyte for a partition at a time, unless told otherwise. */
const AT_ONCE = { predictions: 900, alerts: 200 };

/** Where this scorer is to go on. */
export const scoredOffsets = ({ topic, share = WHOLE }: StreamScoring, predictions: TableState): Offsets =>
  offsetsOfShare(predictions.snapshot, topic.name, share);

/** Scores new purchases, and explains those that it takes for fraud. */
export async function judge(
  { outputs, detector }: StreamScoring,
  model: LiveModel,
  { ids, matrix, detailsOf }: Purchases,
): Promise<Decided> {
  const decisions = await decide(model, ids, matrix);
  const frauds =
    outputs.alerts === undefined
      ? []
      : [...decisions.keys()].filter((row) => decisions[row]!.fraud_prediction === 1);
  const details = frauds.length > 0 ? await detailsOf(frauds) : [];
  const alerts: Decision[] = [];
  for (const [index, row] of frauds.entries()) {
    const about = {
      ...(JSON.parse(details[index]!) as object),
      reasons: reasonsFor(model, detector.live.reasons, matrix, row),
    };
    if (alerts.push({ ...decisions[row]!, ...about }) % AT_ONCE.alerts === 0) await setImmediate();
  }
  return { decisions, alerts, at: Date.now() };
}

/** Returns once Kafka has the predictions and alerts. */
export async function announce(
  { broker, outputs, detector }: StreamScoring,
  { decisions, alerts }: Decided,
): Promise<void> {
  const send = async (topic: string, atOnce: number, items: Decision[], fields?: string[]): Promise<void> => {
    for (let from = 0; from < items.length; from += atOnce) {
      const some = items.slice(from, from + atOnce);
      await broker.send(
        topic,
        some.map((item) => ({ key: item.transaction_id, value: JSON.stringify(item, fields) })),
      );
    }
  };
  await send(outputs.predictions, AT_ONCE.predictions, decisions, [...detector.live.predictions.fields]);
  if (outputs.alerts !== undefined) await send(outputs.alerts, AT_ONCE.alerts, alerts);
}

/** Commits decisions with the offsets behind them. `base` is the table as this scorer last left it. */
export function record(
  { inSession, lake, detector: { predictions: table }, topic, share = WHOLE }: StreamScoring,
  base: TableState,
  decided: readonly Decided[],
  offsets: Offsets,
): Promise<TableState> {
  return inSession(async (session) => {
    const given = await session.store(
      'decided',
      `select '' as id, 0::double as fraud_score, 0 as fraud_prediction, '' as risk_level, 0 as model_version, 0::double as millis,
         0::double as latency_ms, 0 as shadow_version, 0::double as shadow_score, 0 as shadow_prediction limit 0`,
    );
    const rows = decided.flatMap(({ decisions, at, latencyMs = null, shadow }) =>
      decisions.map((each, row) => [
        each.transaction_id,
        each.fraud_score,
        each.fraud_prediction,
        each.risk_level,
        each.model_version,
        at,
        latencyMs,
        shadow?.version ?? null,
        shadow?.scores[row] ?? null,
        shadow ? Number(shadow.scores[row]! >= shadow.threshold) : null,
      ]),
    );
    await appendRows(session, given, rows.length, (index) => rows[index]!);
    const stored = await session.store(
      'live',
      `select * exclude (id, millis), id as ${identifier(table.key)}, ${keyHashOf('id')} as ${KEY_HASH},
         make_timestamptz(millis::bigint * 1000) as prediction_time, 'live' as scored_by from ${given}`,
    );
    const txns = offsetMarkers(nameOfShare(topic.name, share), offsets);
    return (
      await recordPredictions(session, lake, { ...base, table }, { rows: stored, scoredBy: 'live', txns })
    ).state;
  });
}
