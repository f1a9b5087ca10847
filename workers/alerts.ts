import type { Alerts } from '../activities/adapters/workbench.ts';
import { describeCardAlert } from '../activities/pipelines/cards/alert-text.ts';
import { Webhook } from '../activities/sinks/webhook.ts';
import type { Settings } from '../infra/settings.ts';
import { type TemporalSettings, workflowLink } from '../infra/temporal/connection.ts';

const LEAST_DEFAULT_STALE_SECONDS = 1_800;

/** Undefined where no webhook is set. */
export function openAlerts(settings: Settings, temporal: TemporalSettings): Alerts | undefined {
  const { webhookUrl: url, webhookFormat: format, staleSeconds, refreshSeconds } = settings;
  if (url === undefined) return undefined;
  return {
    webhook: new Webhook({ url, format }),
    feeds: [{ topic: { name: settings.cardAlertsTopic, partitions: 1 }, describe: describeCardAlert }],
    since: new Date(),
    repeatMs: settings.repeatSeconds * 1000,
    staleMs: (staleSeconds ?? Math.max(3 * refreshSeconds, LEAST_DEFAULT_STALE_SECONDS)) * 1000,
    linkTo: (workflowId, runId) => workflowLink(temporal, workflowId, runId),
  };
}
