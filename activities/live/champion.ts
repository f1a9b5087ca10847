import { messageOf, RefusalError } from '../errors.ts';
import { Trees } from '../ml/trees.ts';
import type { ModelCard } from '../mlflow/model-card.ts';
import { CHAMPION, type Registry } from '../mlflow/registry.ts';
import type { Detector } from '../models/detector.ts';

export interface LiveModel {
  version: number;
  card: ModelCard;
  trees: Trees;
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
      if (found && found.version !== this.model?.version) {
        const { modelText, card } = await this.registry.download(found);
        this.model = {
          version: found.version,
          card,
          trees: this.fitting(new Trees(modelText), found.version),
        };
      }
      this.problem = this.model
        ? undefined
        : 'There is no champion yet. Load labelled rows, then run `fraudlake retrain`.';
    } catch (error) {
      this.problem = messageOf(error);
    }
  }

  private fitting(trees: Trees, version: number): Trees {
    const { ownFeatures, recall } = this.detector.live;
    const unknown = trees.features.filter(
      (name) => !ownFeatures.includes(name) && !recall?.features.includes(name),
    );
    if (unknown.length === 0) return trees;
    throw new RefusalError(
      `Version ${version} needs unknown features: ${unknown.join(', ')}. Promote another.`,
    );
  }
}
