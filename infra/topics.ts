import type { Pipeline, Topics } from '../activities/pipelines/pipeline.ts';
import type { Settings } from './settings.ts';

/** A pipeline's topics, under the names that the settings give them. */
export function topicsOf(settings: Settings, { name, topic, detector: { live } }: Pipeline): Topics {
  const renamed: Partial<Record<string, Partial<Topics>>> = {
    cards: {
      input: settings.cardsTopic,
      predictions: settings.cardPredictionsTopic,
      alerts: settings.cardAlertsTopic,
    },
    ulb: { input: settings.ulbTopic, predictions: settings.ulbPredictionsTopic },
  };
  const {
    input = topic.name,
    predictions = live.predictions.topic,
    alerts = live.alerts?.topic,
  } = renamed[name] ?? {};
  return { input, predictions, alerts };
}
