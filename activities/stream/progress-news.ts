/** A lag that is gone sooner is only a batch on its way. */
const LASTING_MS = 10_000;
const MOVED_MS = 15_000;
const DRIFTED_MS = 120_000;
/** Lags that are far below this count as alike. */
const FEW_MESSAGES = 1_000;

interface Progress {
  lag?: number;
}

const gistOf = (progress: Progress): string => JSON.stringify({ ...progress, lag: undefined });

/** Picks the reports that are worth telling, so that steady traffic makes few. Times are in milliseconds. */
export class ProgressNews {
  private told?: { gist: string; lag?: number; at: number };
  private behindSince?: number;

  isNews(progress: Progress, now: number): boolean {
    const { told } = this;
    const { lag } = progress;
    this.behindSince = lag ? (this.behindSince ?? now) : undefined;
    if (told?.gist !== gistOf(progress)) return true;
    if (lag === told.lag) return false;
    if (!lag || told.lag === undefined) return true;
    if (told.lag === 0) return lag >= 10 * FEW_MESSAGES || now - this.behindSince! >= LASTING_MS;
    const [less, more] = [Math.min(lag, told.lag), Math.max(lag, told.lag)];
    return now - told.at >= (more + FEW_MESSAGES > 1.25 * (less + FEW_MESSAGES) ? MOVED_MS : DRIFTED_MS);
  }

  noteTold(progress: Progress, now: number): void {
    this.told = { gist: gistOf(progress), lag: progress.lag, at: now };
  }
}
