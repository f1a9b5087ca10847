const FIRST_MS = 250;
const USUAL_MS = 15_000;
const SHARE_OF_WAITED = 0.01;

/**
 * The pauses between attempts at a lock. Each attempt adds ten events to the run's history, which Temporal ends at
 * 51,200, so after 25 minutes they grow with the time waited.
 */
export function* lockWaits(): Generator<number, never> {
  for (let [wait, waited] = [FIRST_MS, 0]; ;) {
    yield Math.round(wait);
    waited += wait;
    wait = Math.min(wait * 1.25, Math.max(USUAL_MS, waited * SHARE_OF_WAITED));
  }
}
