import type { Label } from '../../../labels.ts';
import { call, queryClient } from '../api.ts';
import { announce } from '../shell/notices.tsx';
import { createStore } from '../store.ts';

const POLL_MS = 1_500;
const MOST_FAILED_POLLS = 20;

/** By purchase, the verdicts whose runs have not ended. */
export const unsaved = createStore<ReadonlyMap<string, Label>>(new Map());

function mark(id: string, label?: Label): void {
  const next = new Map(unsaved.get());
  if (label) next.set(id, label);
  else next.delete(id);
  unsaved.set(next);
}

async function untilDone(id: string): Promise<void> {
  for (let failedPolls = 0; ;) {
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    const run = await call('run', { id }).catch((error: unknown) => {
      if (++failedPolls > MOST_FAILED_POLLS) throw error;
    });
    if (run?.state === 'done') return;
    if (run && run.state !== 'running') throw new Error(run.error ?? `Its run was ${run.state}.`);
  }
}

/** One verdict on a purchase is stored at a time, so that the last one given is the last one stored. */
export async function saveLabel(id: string, label: Label): Promise<void> {
  const isUnderWay = unsaved.get().has(id);
  mark(id, label);
  if (isUnderWay) return;
  try {
    for (let stored: Label | undefined; stored !== unsaved.get().get(id);) {
      stored = unsaved.get().get(id)!;
      await untilDone((await call('label', { transaction_id: id, label: stored })).id);
      await queryClient.invalidateQueries({ queryKey: ['alerts'] });
    }
  } catch (error) {
    announce(`The label of ${id} may not be stored. ${(error as Error).message}`, 'failure');
  } finally {
    mark(id);
  }
}
