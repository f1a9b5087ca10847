import { callRoll } from './roll-call.ts';
import type { RollCall, StackGraph } from './stack-contracts.ts';
import { trackSteps } from './steps.ts';

const PATIENCE_SECONDS = 6;

/** Changes nothing. Only the agents know what runs, and only a workflow can ask them. */
export function stackStatus(graph: StackGraph): Promise<RollCall> {
  return trackSteps()('find agents', () => callRoll(graph, PATIENCE_SECONDS));
}
