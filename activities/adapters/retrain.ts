import { releaseMemory } from '../ml/release-memory.ts';
import { judge, type Judgement, register, type Verdict, verifyModel } from '../models/promotion.ts';
import { closeRuns, type ModelRun, type Training, trainModels } from '../models/train-models.ts';
import { planTraining, type TrainingPlan, type ViablePlan } from '../models/training-plan.ts';
import { withModel } from '../pipelines/pipeline.ts';
import type { Activity, Workbench } from './workbench.ts';

export interface RetrainActivities {
  planTraining: Activity<unknown, TrainingPlan>;
  trainModels: Activity<Training, ModelRun[]>;
  closeRuns: Activity<{ key: string; status: 'FAILED' | 'KILLED' }, void>;
  judge: Activity<{ plan: ViablePlan; runs: ModelRun[] }, Judgement>;
  register: Activity<{ runs: ModelRun[]; judgement: Judgement }, Verdict>;
  verifyModel: Activity<{ verdict: Verdict }, void>;
}

export function retrainActivities(bench: Workbench): RetrainActivities {
  const { lake, mlflow, tools } = bench.dependencies;
  return {
    planTraining: bench.activity((_, { pipeline, inSession }) =>
      inSession((session) => planTraining(session, lake, withModel(pipeline).detector)),
    ),
    trainModels: bench.activity((training, { pipeline, inSession, signal, onProgress }) =>
      trainModels(inSession, lake, withModel(pipeline).detector, training, {
        tools,
        mlflow,
        signal,
        onProgress,
      }).finally(releaseMemory),
    ),
    closeRuns: bench.activity(({ key, status }, { pipeline }) =>
      closeRuns(mlflow, withModel(pipeline).detector, key, status),
    ),
    judge: bench.activity(({ plan, runs }, { pipeline, inSession }) =>
      inSession((session) => judge(session, lake, withModel(pipeline).detector, { tools, plan, runs })),
    ),
    register: bench.activity(({ runs, judgement }, { pipeline }) =>
      register(tools.registry, withModel(pipeline).detector, runs, judgement),
    ),
    verifyModel: bench.activity(({ verdict }) => verifyModel(tools, verdict)),
  };
}
