import { CancellationScope, defineQuery, log, setCurrentDetails, setHandler } from '@temporalio/workflow';
import { type RunStatus, STATUS_QUERY, type StepStatus } from './contracts.ts';

/** Runs `work` as a named step; `describe` puts its result into words. */
export type Step = <Result>(
  name: string,
  work: (name: string) => Promise<Result>,
  describe?: (result: Result) => string,
) => Promise<Result>;

/** Publishes a run's steps through the status query and as its details in the Temporal UI. */
export function trackSteps(): Step {
  const steps: StepStatus[] = [];
  setHandler(defineQuery<RunStatus>(STATUS_QUERY), () => ({ steps }));
  const publish = (): void =>
    setCurrentDetails(
      steps.map(({ name, state, summary }) => `- **${name}**: ${summary ?? state}`).join('\n'),
    );

  return async (name, work, describe) => {
    const step: StepStatus = { name, state: 'running' };
    const started = Date.now();
    steps.push(step);
    publish();
    try {
      const result = await work(name);
      step.state = 'done';
      step.summary = describe?.(result);
      return result;
    } catch (error) {
      step.state = 'failed';
      throw error;
    } finally {
      step.seconds = (Date.now() - started) / 1000;
      publish();
    }
  };
}

/** Like `Promise.all`, but fails only once every task has ended, so that no writer outlives its run. */
export async function together<Result>(tasks: Promise<Result>[]): Promise<Result[]> {
  await Promise.allSettled(tasks);
  return Promise.all(tasks);
}

/** Whether a child could not start because a workflow with its id is running. */
export const isAlreadyStarted = (error: unknown): boolean =>
  error instanceof Error && error.name === 'WorkflowExecutionAlreadyStartedError';

/** Runs `work` even in a cancelled run, and never lets its failure hide the run's own outcome. */
export async function tidyUp(work: () => Promise<unknown>): Promise<void> {
  await CancellationScope.nonCancellable(work).catch((error: unknown) => {
    log.warn('Could not tidy up', { error });
  });
}
