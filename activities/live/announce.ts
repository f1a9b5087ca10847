import type { Decision } from '../models/live.ts';
import type { Outgoing } from '../stream/produce.ts';
import { sendAll } from '../stream/send-rows.ts';
import type { Decided } from './judge.ts';
import type { StreamScoring } from './scoring.ts';

/** Several times quicker than giving `JSON.stringify` the list. */
function jsonOf(decision: Decision, fields: readonly (keyof Decision)[]): string {
  const chosen: Record<string, unknown> = {};
  for (const field of fields) chosen[field] = decision[field];
  return JSON.stringify(chosen);
}

function* messagesOf(
  decisions: readonly Decision[],
  textOf: (decision: Decision) => string,
): Generator<Outgoing> {
  for (const decision of decisions) yield { key: decision.transaction_id, value: textOf(decision) };
}

/** Returns once Kafka has the predictions and alerts. */
export async function announce(
  { broker, outputs, detector }: StreamScoring,
  { decisions, alerts }: Decided,
): Promise<void> {
  const { fields } = detector.live.predictions;
  await sendAll(
    broker,
    outputs.predictions,
    messagesOf(decisions, (decision) => jsonOf(decision, fields)),
  );
  if (outputs.alerts !== undefined) await sendAll(broker, outputs.alerts, messagesOf(alerts, JSON.stringify));
}
