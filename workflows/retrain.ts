import { isCancellation, workflowInfo } from '@temporalio/workflow';
import { announceChampion, announcingFailure } from './announce.ts';
import type { RetrainInput, RetrainResult } from './contracts.ts';
import { exclusively } from './lock.ts';
import { bestEffort, brief, bulk, heavy } from './policies.ts';
import { tidyUp, trackSteps } from './steps.ts';
import { describePlan, describeRuns, describeVerdict } from './summaries.ts';

/** Trains on one version of silver, and promotes the best model if it beats the champion. */
export function retrain(input: RetrainInput): Promise<RetrainResult> {
  return announcingFailure(input.pipeline, () => retrainSteps(input));
}

async function retrainSteps({ pipeline }: RetrainInput): Promise<RetrainResult> {
  const step = trackSteps();
  // MLflow cannot compare and set an alias, so two retrainings must not overlap.
  return exclusively(`models-${pipeline}`, step, async () => {
    const plan = await step('check data', (name) => bulk(name).planTraining({ pipeline }), describePlan);
    if (!plan.enough) return { outcome: 'skipped', summary: `skipped: ${plan.reason}` };

    const training = { pipeline, plan, key: workflowInfo().runId, startedAt: Date.now() };
    const runs = await step(
      'train',
      (name) => heavy('training', name).trainModels(training),
      describeRuns,
    ).catch(async (error: unknown) => {
      const status = isCancellation(error) ? 'KILLED' : 'FAILED';
      await tidyUp(() => bestEffort('close runs').closeRuns({ ...training, status }));
      throw error;
    });

    // The judgement is its own activity, so a retried promotion never judges a model against itself.
    const judgement = await step('gate', (name) => heavy('training', name).judge({ pipeline, plan, runs }));
    const verdict = await step(
      'register',
      (name) => brief(name).register({ pipeline, runs, judgement }),
      describeVerdict,
    );
    await step('verify in MLflow', (name) => brief(name).verifyModel({ pipeline, verdict }));
    if (verdict.outcome === 'champion') await step('notify', () => announceChampion(pipeline, verdict));

    return { ...verdict, runs, summary: describeVerdict(verdict) };
  });
}
