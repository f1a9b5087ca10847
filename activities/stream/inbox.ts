import { EventEmitter, once } from 'node:events';
import type { Offsets } from './broker.ts';
import type { Fetched } from './read-topic.ts';
import { MessageBatch } from './message-batch.ts';

/** Leaves two of the five seconds in which a message is to be in the lake for the commit itself. */
const LINGER_MS = 3_000;
const FULL_BYTES = 48 * 1024 * 1024;

/** Collects one batch while the one before is being committed, and holds the reader back when it is full. */
export class Inbox {
  private batch = new MessageBatch();
  private timer?: NodeJS.Timeout;
  private isDue = false;
  private readonly events = new EventEmitter();

  /** `positions` is where reading has got to. It moves with every fetch. */
  constructor(
    readonly positions: Offsets,
    private readonly signal: AbortSignal,
  ) {
    signal.addEventListener('abort', () => clearTimeout(this.timer));
  }

  async put({ partition, messages, next }: Fetched): Promise<void> {
    this.signal.throwIfAborted();
    const position = this.positions.get(partition) ?? 0;
    if (next <= position) return;
    // After a rejoin, kafkajs may deliver again what it fetched before the seek.
    this.batch.add(
      partition,
      messages.filter(({ offset }) => Number(offset) >= position),
    );
    this.positions.set(partition, next);
    this.timer ??= setTimeout(() => this.fallDue(), LINGER_MS);
    if (this.batch.bytes < FULL_BYTES) return;
    this.fallDue();
    await once(this.events, 'taken', { signal: this.signal });
  }

  /** Waits until a batch is full or old enough. */
  async take(): Promise<{ batch: MessageBatch; offsets: Offsets }> {
    if (!this.isDue) await once(this.events, 'due', { signal: this.signal });
    const taken = { batch: this.batch, offsets: new Map(this.positions) };
    clearTimeout(this.timer);
    [this.batch, this.timer, this.isDue] = [new MessageBatch(), undefined, false];
    this.events.emit('taken');
    return taken;
  }

  private fallDue(): void {
    this.isDue = true;
    this.events.emit('due');
  }
}
