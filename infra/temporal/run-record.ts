// A run's record follows from Temporal's history alone. So it needs no worker, and a run that was terminated has one too.
import {
  defaultPayloadConverter,
  type WorkflowExecutionDescription,
  type WorkflowHandle,
} from '@temporalio/client';
import { withoutCardNumbers } from '../../activities/errors.ts';
import { addFigures } from '../../activities/history/figures.ts';
import type { RunRecord, StepRecord, StepResult, StoredRun } from '../../activities/history/records.ts';
import type { StepOutcome } from '../../activities/jobs/run-step.ts';
import type {
  BackfillInput,
  JobInput,
  RefreshInput,
  RunMemo,
  Summarised,
} from '../../workflows/contracts.ts';
import { stepOfActivity } from '../../workflows/ids.ts';

type Event = NonNullable<Awaited<ReturnType<WorkflowHandle['fetchHistory']>>['events']>[number];
type Payload = Parameters<typeof defaultPayloadConverter.fromPayload>[0];
type Failure = NonNullable<NonNullable<Event['activityTaskFailedEventAttributes']>['failure']>;
type Input = Partial<JobInput & RefreshInput & BackfillInput>;

export const TIMED_OUT = 'The run took longer than its limit, and was ended.';

const valueOf = (payload: Payload | null | undefined): unknown =>
  payload ? defaultPayloadConverter.fromPayload(payload) : undefined;

const timeOf = ({ eventTime }: Event): number =>
  Number(eventTime?.seconds) * 1000 + Math.floor((eventTime?.nanos ?? 0) / 1e6);

const secondsUntil = (event: Event, { startedAt }: StepRecord): number =>
  (timeOf(event) - Date.parse(startedAt!)) / 1000;

const causeOf = (failure: Failure | null | undefined): string | undefined =>
  failure?.cause ? causeOf(failure.cause) : (failure?.message ?? undefined);

function endOf(last: Event): Pick<RunRecord, 'state' | 'summary' | 'error'> {
  const { workflowExecutionCompletedEventAttributes: done, workflowExecutionFailedEventAttributes: failed } =
    last;
  if (done)
    return {
      state: 'done',
      summary: (valueOf(done.result?.payloads?.[0]) as Summarised | undefined)?.summary,
    };
  if (failed) return { state: 'failed', error: causeOf(failed.failure) };
  if (last.workflowExecutionTimedOutEventAttributes) return { state: 'failed', error: TIMED_OUT };
  const terminated = last.workflowExecutionTerminatedEventAttributes;
  if (terminated) {
    const reason = terminated.reason ? `: ${withoutCardNumbers(terminated.reason)}` : '.';
    return { state: 'cancelled', error: `The run was terminated${reason}` };
  }
  return { state: last.workflowExecutionCanceledEventAttributes ? 'cancelled' : 'running' };
}

/** The steps in the order in which they began, and what the activity of each last returned. */
function stepsOf(
  kind: string,
  events: readonly Event[],
): {
  steps: Map<string, StepRecord>;
  returned: Map<string, unknown>;
} {
  const steps = new Map<string, StepRecord>();
  const returned = new Map<string, unknown>();
  const byEvent = new Map<string, StepRecord>();
  for (const event of events) {
    const named = (name: string): StepRecord => {
      if (!steps.has(name))
        steps.set(name, {
          name,
          state: 'running',
          attempts: 1,
          startedAt: new Date(timeOf(event)).toISOString(),
        });
      return steps.get(name)!;
    };
    const name = stepOfActivity(event.activityTaskScheduledEventAttributes?.activityId ?? '');
    if (name !== undefined) byEvent.set(String(event.eventId), named(name));

    const {
      activityTaskStartedEventAttributes: started,
      activityTaskCompletedEventAttributes: completed,
      activityTaskFailedEventAttributes: failed,
    } = event;
    const step = byEvent.get(String((started ?? completed ?? failed)?.scheduledEventId));
    if (step && started) step.attempts = Math.max(step.attempts, started.attempt ?? 1);
    else if (step) {
      const payloads = completed?.result ?? failed?.failure?.applicationFailureInfo?.details;
      returned.set(step.name, valueOf(payloads?.payloads?.[0]));
      addFigures(step, returned.get(step.name));
      // A job's step is one activity.
      if (completed && kind === 'job') {
        const { summary } = returned.get(step.name) as StepOutcome;
        Object.assign(step, { state: 'done', seconds: secondsUntil(event, step) }, summary && { summary });
      }
    }

    const news = valueOf(
      event.workflowPropertiesModifiedEventAttributes?.upsertedMemo?.fields?.step,
    ) as RunMemo['step'];
    if (news) {
      const noted = Object.assign(named(news.name), news);
      if (news.state === 'reused' || news.state === 'skipped') noted.attempts = 0;
      else if (news.state !== 'running') noted.seconds = secondsUntil(event, noted);
    }
  }
  return { steps, returned };
}

function nameOf(kind: string, { job, pipeline, subject }: Input): string {
  return job ?? [kind, pipeline ?? subject ?? []].flat().join('-');
}

function replayOf(
  kind: string,
  args: unknown[],
  steps: StepRecord[],
  returned: Map<string, unknown>,
): StoredRun['replay'] {
  // Neither can be repeated, and their input tells of users' data.
  if (kind === 'load' || kind === 'label') return undefined;
  if (kind === 'restoreTable') return undefined;
  if (kind !== 'job') return { args, results: [] };
  const { earlier } = args[0] as JobInput;
  const results = steps.flatMap(({ name, state }): StepResult[] => {
    if (state === 'reused') return earlier?.results.filter(({ step }) => step === name) ?? [];
    return state === 'done'
      ? [{ step: name, result: (returned.get(name) as StepOutcome | undefined)?.result }]
      : [];
  });
  return { args: [], results };
}

export function recordOf(description: WorkflowExecutionDescription, events: readonly Event[]): StoredRun {
  const { workflowId: id, runId: temporalRunId, type: kind, raw } = description;
  const [first, last] = [events[0]!, events.at(-1)!];
  const { input: given, searchAttributes } = first.workflowExecutionStartedEventAttributes!;
  const args = (given?.payloads ?? []).map(valueOf);
  const input = (args[0] ?? {}) as Input;
  const memo = (description.memo ?? {}) as RunMemo;
  const end = endOf(last);
  const endedAt = end.state === 'running' ? undefined : timeOf(last);

  const { steps, returned } = stepsOf(kind, events);
  // Until an activity has ended, its attempts are not in the history.
  for (const { activityId, attempt, lastFailure } of raw.pendingActivities ?? []) {
    const step = steps.get(stepOfActivity(activityId ?? '') ?? '');
    if (step?.state !== 'running') continue;
    step.attempts = Math.max(step.attempts, attempt ?? 1);
    step.error ??= causeOf(lastFailure);
  }
  for (const step of steps.values()) {
    if (step.state !== 'running' || endedAt === undefined) continue;
    step.state = end.state;
    step.seconds = secondsUntil(last, step);
    step.error ??= end.error;
  }

  return {
    id,
    name: nameOf(kind, input),
    kind,
    trigger: memo.trigger ?? (searchAttributes?.indexedFields?.TemporalScheduledById ? 'schedule' : 'manual'),
    logicalDate: memo.logicalDate ?? input.date,
    rerunOf: memo.rerunOf,
    ...end,
    startedAt: new Date(timeOf(first)).toISOString(),
    endedAt: endedAt === undefined ? undefined : new Date(endedAt).toISOString(),
    seconds: endedAt === undefined ? undefined : (endedAt - timeOf(first)) / 1000,
    steps: [...steps.values()],
    temporalRunId,
    replay: replayOf(kind, args, [...steps.values()], returned),
  };
}
