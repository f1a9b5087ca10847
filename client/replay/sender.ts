import type { Played } from '../../activities/replay/outgoing.ts';
import { Pace } from '../../activities/replay/pace.ts';
import type { Target } from '../../activities/replay/target.ts';
import { type Patience, patiently, pause } from '../patience.ts';

/** A broker takes 1 MB at once by default. */
const MOST_BYTES_A_SEND = 900_000;
const BYTES_AROUND_A_ROW = 32;
/** After a kill, this much is played again. */
const SAVE_EVERY_MS = 1_000;

interface Playlist {
  chunks: AsyncIterable<Played[]>;
  /** Takes note of rows that have arrived. */
  onSent: (rows: Played[]) => void;
  /** Keeps the place. */
  save: () => Promise<void>;
}

function howManyFit(rows: readonly Played[], from: number): number {
  let [end, bytes] = [from, 0];
  for (; end < rows.length; end++) {
    bytes += BYTES_AROUND_A_ROW + Buffer.byteLength(rows[end]!.key) + Buffer.byteLength(rows[end]!.value);
    if (bytes > MOST_BYTES_A_SEND) break;
  }
  return Math.max(1, end - from);
}

/** Sends rows at one pace and up to one limit, through any outage. */
export class Sender {
  private sent = 0;
  private readonly pace: Pace;

  constructor(
    private readonly options: Patience & { rate: number; limit: number; onSent: (sent: number) => void },
  ) {
    this.pace = new Pace(options.rate);
  }

  /** True if all were sent; false if the signal or the limit came first. */
  async play(target: Target, { chunks, onSent, save }: Playlist): Promise<boolean> {
    const { signal, limit } = this.options;
    let savedAt = performance.now();
    try {
      for await (const chunk of chunks) {
        for (let next = 0, end = 0; next < chunk.length;) {
          if (signal?.aborted || this.sent >= limit) return false;
          if (next === end) end += howManyFit(chunk, next);
          const count = this.pace.take(Math.min(end - next, limit - this.sent), performance.now());
          if (count === 0) {
            await pause(this.pace.waitMs, signal);
            continue;
          }
          const rows = chunk.slice(next, (next += count));
          if (!(await patiently(() => target.send(rows), this.options))) return false;
          this.sent += count;
          onSent(rows);
          this.options.onSent(this.sent);
          if (performance.now() - savedAt < SAVE_EVERY_MS) continue;
          await save();
          savedAt = performance.now();
        }
      }
      return true;
    } finally {
      await save();
    }
  }
}
