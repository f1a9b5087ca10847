import { cards } from '../activities/pipelines/cards/index.ts';
import { withOwnColumns } from '../activities/pipelines/own-columns.ts';
import type { Pipeline } from '../activities/pipelines/pipeline.ts';
import type { Settings } from './settings.ts';

const mapped = new WeakMap<object, Pipeline>();

/** The pipeline with the column names of the settings. The same settings give the same object, so it can be a key. */
export function asConfigured<Kind extends Pipeline>({ cardColumns }: Settings, pipeline: Kind): Kind {
  if (!cardColumns || pipeline.name !== cards.name) return pipeline;
  if (!mapped.has(cardColumns)) mapped.set(cardColumns, withOwnColumns(cards, cardColumns));
  return mapped.get(cardColumns) as Kind;
}
