// Where decisions go. Topics come first and the table's offsets last, so a kill repeats messages and loses none.
import { appendRows } from '../engine/append-rows.ts';
import { identifier } from '../engine/sql-text.ts';
import type { TableState } from '../lake/lake.ts';
import { KEY_HASH, keyHashOf } from '../lake/table.ts';
import type { Matrix } from '../ml/matrix.ts';
import type { Decision } from '../models/live.ts';
import { recordPredictions } from '../models/record-predictions.ts';
import type { Offsets } from '../stream/broker.ts';
import { offsetMarkers } from '../stream/offsets.ts';
import type { Stream } from '../stream/stream.ts';
import type { LiveModel } from './champion.ts';
import { decide, reasonsFor } from './decide.ts';
import type { Scoring } from './scoring.ts';

export interface StreamScoring extends Scoring, Pick<Stream, 'topic' | 'broker'> {
  /** The topics to write to. */
  outputs: { predictions: string; alerts?: string };
}

export interface Purchases {
  ids: readonly string[];
  matrix: Matrix;
  /** The JSON about each of some rows, for their alerts. */
  detailsOf: (rows: number[]) => Promise<string[]> | string[];
}

export interface Decided {
  decisions: Decision[];
  at: number;
}

/** A broker takes a megabyte for a partition at a time, unless told otherwise. */
const AT_ONCE = { predictions: 2_000, alerts: 200 };

async function sendAll<Item>(
  items: readonly Item[],
  atOnce: number,
  send: (some: Item[]) => Promise<void>,
): Promise<void> {
  for (let from = 0; from < items.length; from += atOnce) await send(items.slice(from, from + atOnce));
}

/** Scores new purchases, and returns once Kafka has their predictions and alerts. */
export async function announce(
  { broker, outputs, detector: { live } }: StreamScoring,
  model: LiveModel,
  { ids, matrix, detailsOf }: Purchases,
): Promise<Decided> {
  const decisions = await decide(model, ids, matrix);
  const at = Date.now();
  const fields = [...live.predictions.fields];
  await sendAll(decisions, AT_ONCE.predictions, (some) =>
    broker.send(
      outputs.predictions,
      some.map((decision) => ({ key: decision.transaction_id, value: JSON.stringify(decision, fields) })),
    ),
  );

  const { alerts: topic } = outputs;
  if (topic === undefined) return { decisions, at };
  const frauds = [...decisions.keys()].filter((row) => decisions[row]!.fraud_prediction === 1);
  const details = frauds.length > 0 ? await detailsOf(frauds) : [];
  await sendAll([...frauds.entries()], AT_ONCE.alerts, (some) =>
    broker.send(
      topic,
      some.map(([index, row]) => {
        const reasons = reasonsFor(model, live.reasons, matrix, row);
        const alert = { ...decisions[row], ...(JSON.parse(details[index]!) as object), reasons };
        return { key: ids[row]!, value: JSON.stringify(alert) };
      }),
    ),
  );
  return { decisions, at };
}

/** Commits decisions with the offsets behind them. `base` is the table as this scorer last left it. */
export function record(
  { inSession, lake, detector: { predictions: table }, topic }: StreamScoring,
  base: TableState,
  decided: readonly Decided[],
  offsets: Offsets,
): Promise<TableState> {
  return inSession(async (session) => {
    const given = await session.store(
      'decided',
      "select '' as id, 0::double as fraud_score, 0 as fraud_prediction, '' as risk_level, 0 as model_version, 0::double as millis limit 0",
    );
    const rows = decided.flatMap(({ decisions, at }) =>
      decisions.map((each) => [
        each.transaction_id,
        each.fraud_score,
        each.fraud_prediction,
        each.risk_level,
        each.model_version,
        at,
      ]),
    );
    await appendRows(session, given, rows.length, (index) => rows[index]!);
    const stored = await session.store(
      'live',
      `select * exclude (id, millis), id as ${identifier(table.key)}, ${keyHashOf('id')} as ${KEY_HASH},
         make_timestamptz(millis::bigint * 1000) as prediction_time, 'live' as scored_by from ${given}`,
    );
    const txns = offsetMarkers(topic.name, offsets);
    return (
      await recordPredictions(session, lake, { ...base, table }, { rows: stored, scoredBy: 'live', txns })
    ).state;
  });
}
