import type { Decision } from '../../activities/models/live.ts';

/** A predicted fraud. The other fields say what was bought where. */
export interface Alert extends Decision, Record<string, unknown> {
  reasons: string[];
}
