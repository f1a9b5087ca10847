import { sleep, workflowInfo } from '@temporalio/workflow';
import type { Verdict } from '../activities/pipelines/cards/store-verdict.ts';
import type { BronzeVersions } from '../activities/pipelines/cards/verdicts.ts';
import { announcingFailure } from './announce.ts';
import type { Summarised } from './contracts.ts';
import { brief } from './policies.ts';
import { trackSteps } from './steps.ts';

export interface LabelInput extends Omit<Verdict, 'givenAt'> {
  pipeline: string;
}

/** An alert leaves before its purchase reaches bronze: by seconds, unless the stream is in trouble. */
const ARRIVAL_MS = 60_000;
const FIRST_WAIT_MS = 500;
const LONGEST_WAIT_MS = 30_000;
/** The refresh that a verdict joins may have begun before it. The one after that cannot have. */
const MOST_REFRESHES = 2;

/** Stores an analyst's verdict, and takes it to silver and gold. Verdicts of the same moment share their refresh. */
export function label(input: LabelInput): Promise<Summarised> {
  return announcingFailure(input.pipeline, () => labelSteps(input));
}

async function labelSteps(input: LabelInput): Promise<Summarised> {
  const { pipeline, transactionId } = input;
  const step = trackSteps();
  const verdict = `${transactionId} is labelled ${input.label}`;
  // Temporal's clock, so that the order of verdicts depends on no client and no worker.
  const givenAt = workflowInfo().startTime.getTime();
  const labels = await step('store verdict', (name) => brief(name).storeVerdict({ ...input, givenAt }));

  const purchases = await step('find purchase', async (name) => {
    const giveUp = Date.now() + ARRIVAL_MS;
    const pause = pauses();
    for (;;) {
      const version = await brief(name).findPurchase({ pipeline, transactionId });
      if (typeof version === 'number') return version;
      if (Date.now() > giveUp) return undefined;
      await pause();
    }
  });
  if (purchases === undefined)
    return { summary: `${verdict}; silver and gold get that when the purchase reaches bronze` };

  await step(
    'silver and gold',
    () => takeToGold(pipeline, { labels, purchases }),
    (refreshId) => (refreshId === undefined ? 'another run has done it' : `by ${refreshId}`),
  );
  return { summary: `${verdict}, in silver and gold too` };
}

/** Returns the id of the last refresh that it waited for. */
async function takeToGold(pipeline: string, wanted: BronzeVersions): Promise<string | undefined> {
  let last: string | undefined;
  for (let round = 0; round < MOST_REFRESHES; round++) {
    const refreshId = await brief('join a refresh').refreshForVerdicts({ pipeline, wanted });
    if (typeof refreshId !== 'string') break;
    const pause = pauses();
    do await pause();
    while (!(await brief('watch the refresh').hasRefreshed(refreshId)));
    last = refreshId;
  }
  return last;
}

/** Each is longer than the one before. */
function pauses(): () => Promise<void> {
  let count = 0;
  return () => sleep(Math.round(Math.min(FIRST_WAIT_MS * 1.4 ** count++, LONGEST_WAIT_MS)));
}
