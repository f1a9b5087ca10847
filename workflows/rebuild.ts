import { ActivityFailure, ApplicationFailure, CancellationScope } from '@temporalio/workflow';
import type { BuildRequest } from '../activities/adapters/refresh.ts';
import type { BuildResult } from '../activities/lake/build.ts';
import { fanOut } from './fan-out.ts';
import { bestEffort, bulk, heavy } from './policies.ts';
import { tidyUp } from './steps.ts';

const isFailedCheck = (error: unknown): boolean =>
  error instanceof ActivityFailure &&
  error.cause instanceof ApplicationFailure &&
  error.cause.type === 'CheckFailedError';

/** Builds a large table from all of its input: in shards where several workers poll, and in one commit. */
export async function rebuildTable(request: BuildRequest & { pipeline: string }): Promise<BuildResult> {
  const { pipeline, table } = request;
  const outcome = await heavy('rebuild', table).buildOrCut(request);
  if (!('ranges' in outcome)) return outcome;

  const { ranges, ...cut } = outcome;
  const rebuild = { pipeline, table, ...cut };
  let mayStillCommit = false;
  try {
    const records = await fanOut(ranges, (range, index) =>
      heavy('rebuild', `${table} ${index + 1}/${ranges.length}`).stageShard({ ...rebuild, range }),
    );
    // In a run that was cancelled as its shards ended, the commit is never sent.
    mayStillCommit = !CancellationScope.current().consideredCancelled;
    const built = await bulk(`commit ${table}`).commitShards({ ...rebuild, records });
    mayStillCommit = false;
    return built;
  } catch (error) {
    // No attempt gets past a check that one has failed. After any other failure, a commit may be on its way.
    if (isFailedCheck(error)) mayStillCommit = false;
    throw error;
  } finally {
    await tidyUp(() => bestEffort(`tidy ${table}`).removeShards({ ...rebuild, mayStillCommit }));
  }
}
