import { workflowInfo } from '@temporalio/workflow';
import type { DayFigures } from '../activities/reports/day-figures.ts';
import { announcingFailure, handOver } from './announce.ts';
import type { Notice, Summarised } from './contracts.ts';
import { brief } from './policies.ts';
import { describeDay } from './report-text.ts';
import { trackSteps } from './steps.ts';

interface ReportResult extends Summarised {
  figures: Record<string, DayFigures>;
}

/** Sends the day's figures to the webhook. Without one they are only the run's result. */
export function report(): Promise<ReportResult> {
  return announcingFailure('the lake', reportSteps);
}

async function reportSteps(): Promise<ReportResult> {
  const step = trackSteps();
  const { workflowId, runId, startTime } = workflowInfo();
  const { figures, isHeard } = await step('read figures', (name) =>
    brief(name).readDayFigures(startTime.getTime()),
  );
  const details = describeDay(figures);
  const notice: Notice = {
    key: `daily-report:${runId}`,
    kind: 'daily_report',
    title: "The day's figures",
    details,
    time: startTime.toISOString(),
    data: figures,
    run: { workflowId, runId },
  };
  await step(
    'notify',
    () => (isHeard ? handOver(notice) : Promise.resolve()),
    () => (isHeard ? 'on its way to the webhook' : 'nothing sent: FRAUDLAKE_WEBHOOK_URL is not set'),
  );
  return { figures, summary: details.join(' ') };
}
