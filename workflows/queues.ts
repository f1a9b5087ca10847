/** Rebuilds, large loads and training. A worker takes from it only what its memory allows. */
export const HEAVY_QUEUE = 'fraudlake-heavy';

/** Only workers that have sinks in their settings poll it. */
export const SINK_QUEUE = 'fraudlake-sinks';

/** Temporal hands out the lowest key first. Whatever names none, as an increment does, has 3. */
export const PRIORITY = { load: 3, rebuild: 4, training: 5 } as const;

export type HeavyWork = keyof typeof PRIORITY;
