import { BaseSequencer } from 'vitest/node';

/** Vitest starts with the longest source. These are short and take minutes, so one core would end up idle. */
const SLOW =
  /bad-night|public-data|installed|two-workers|example|chain|kills|databases|whole-home|own-servers|four-columns/;

export class SlowFirst extends BaseSequencer {
  async sort(files) {
    const isSlow = ({ moduleId }) => Number(SLOW.test(moduleId.split('/').at(-1)));
    return (await super.sort(files)).toSorted((a, b) => isSlow(b) - isSlow(a));
  }
}
