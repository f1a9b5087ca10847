import { messageOf, RefusalError } from '../errors.ts';
import { Trees } from '../ml/trees.ts';
import type { ModelCard } from '../mlflow/model-card.ts';
import { CHAMPION, type ModelVersion, type Registry } from '../mlflow/registry.ts';
import type { Detector } from '../models/detector.ts';

export interface LiveModel {
  version: number;
  card: ModelCard;
  trees: Trees;
}

/** Refuses a version that could not score the detector's rows as they arrive. */
export async function loadLiveModel(
  registry: Registry,
  { live: { ownFeatures, recall } }: Detector,
  found: ModelVersion,
): Promise<LiveModel> {
  const { modelText, card } = await registry.download(found);
  const trees = new Trees(modelText);
  const unknown = trees.features.filter(
    (name) => !ownFeatures.includes(name) && !recall?.features.includes(name),
  );
  if (unknown.length === 0) return { version: found.version, card, trees };
  throw new RefusalError(
    `Version ${found.version} needs unknown features: ${unknown.join(', ')}. Choose another.`,
  );
}

/** Follows the alias. Whatever goes wrong with the registry or a new version, the last good model goes on scoring. */
export class Champion {
  model?: LiveModel;
  /** Why there is no model, or why it may be out of date. */
  problem?: string;

  constructor(
    private readonly registry: Registry,
    private readonly detector: Detector,
  ) {}

  async refresh(): Promise<void> {
    try {
      const found = await this.registry.byAlias(this.detector.modelName, CHAMPION);
      if (found && found.version !== this.model?.version)
        this.model = await loadLiveModel(this.registry, this.detector, found);
      this.problem = this.model
        ? undefined
        : 'There is no champion yet. Load labelled rows, then run `fraudlake retrain`.';
    } catch (error) {
      this.problem = messageOf(error);
    }
  }
}
