import { announcingFailure } from './announce.ts';
import type { LoadInput, LoadResult } from './contracts.ts';
import { fanOut } from './fan-out.ts';
import { bestEffort, brief, bulk, heavy } from './policies.ts';
import { tidyUp, trackSteps } from './steps.ts';
import { describeLoad } from './summaries.ts';

/** Takes uploaded files into bronze: all of them in one commit, or none. */
export function load(input: LoadInput): Promise<LoadResult> {
  return announcingFailure(input.pipeline, () => loadSteps(input));
}

async function loadSteps({ batches, ...request }: LoadInput): Promise<LoadResult> {
  const step = trackSteps();
  let committing = false;
  try {
    const { bronzeVersion, large } = await step('check bronze', (name) => brief(name).beginLoad(request));
    await step('read files', (name) =>
      fanOut([...Array(batches).keys()], (batch) =>
        (large ? heavy('load', name) : bulk(name)).stageFiles({ ...request, bronzeVersion, batch }),
      ),
    );
    committing = true;
    const counts = await step('commit', (name) => bulk(name).commitLoad(request), describeLoad);
    return { ...counts, summary: describeLoad(counts) };
  } finally {
    // A commit that was tried may have landed, whatever its activity reported, so its files stay.
    const discardStaged = !committing;
    await tidyUp(() =>
      step('remove uploads', (name) => bestEffort(name).removeUpload({ ...request, discardStaged })),
    );
  }
}
