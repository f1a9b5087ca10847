import type { Matrix } from '../ml/matrix.ts';
import type { Categories } from '../models/detector.ts';
import type { Live, Memory } from '../models/live.ts';
import type { Arrival } from './arrivals.ts';

/** `memory` is absent for a pipeline that recalls nothing. */
export function featuresOf(
  { ownFeatures, recall }: Live,
  arrivals: readonly Arrival[],
  memory: Memory | undefined,
  categories: Categories,
): Matrix {
  const features = [...ownFeatures, ...(recall?.features ?? [])];
  const values = new Float32Array(arrivals.length * features.length);
  arrivals.forEach((arrival, index) => {
    const row = values.subarray(index * features.length, (index + 1) * features.length);
    row.set(arrival.ownFeatures);
    memory?.writeFeatures(arrival, categories, row.subarray(ownFeatures.length));
  });
  return { features, rows: arrivals.length, values };
}
