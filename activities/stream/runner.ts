import { setTimeout as sleep } from 'node:timers/promises';
import pLimit from 'p-limit';
import { quarantine } from '../loading/bronze.ts';
import type { TableState } from '../lake/lake.ts';
import type { Table } from '../lake/table.ts';
import type { Offsets, Watermarks } from './broker.ts';
import { commitBatch } from './commit-batch.ts';
import { consume } from './consume.ts';
import type { Inbox } from './inbox.ts';
import { assertInRange, commitOffsets, hasReached, lagOf, offsetsIn, outOfRange } from './offsets.ts';
import { divisionsIn, nameOfShare, ownsPartition, WHOLE } from './share.ts';
import type { Stream } from './stream.ts';

/** Leaves two of the five seconds in which a message is to be in the lake for the commit itself. */
const LINGER_MS = 3_000;
/** Leaves most of them for what follows from the rows. */
const SHORT_LINGER_MS = 800;
const WATCH_MS = 3_000;
const QUIET_WATCH_MS = 15_000;

async function ownWatermarks({ broker, topic, share = WHOLE }: Stream): Promise<Watermarks[]> {
  return (await broker.watermarks(topic.name)).filter(({ partition }) => ownsPartition(share, partition));
}

/** Records where new partitions begin. From then on, a message that retention takes unread is noticed. */
async function begin(stream: Stream): Promise<TableState> {
  const { broker, lake, intake, topic, deadLetterTopic } = stream;
  await broker.ensureTopics([topic, { name: deadLetterTopic, partitions: 1 }]);
  const base = await lake.read(intake.table);
  const known = offsetsIn(base.snapshot, topic.name);
  const watermarks = await ownWatermarks(stream);
  assertInRange(topic.name, watermarks, known);
  const offsets: Offsets = new Map(
    watermarks.filter(({ partition }) => !known.has(partition)).map(({ partition, low }) => [partition, low]),
  );
  return offsets.size === 0 ? base : commitOffsets(lake, base, { topic: topic.name, offsets });
}

/**
 * Takes a topic's partitions into bronze in micro-batches, from the offsets in the lake, until `signal` aborts or anything fails.
 * What was read and not committed is simply read again by the next run. `onLag` hears how many messages are not in the lake.
 */
export async function runStream(
  stream: Stream,
  signal: AbortSignal,
  onLag: (messages: number) => Promise<void>,
): Promise<void> {
  const { lake, intake, topic, share = WHOLE, onCommit } = stream;
  let bronze = await begin(stream);
  const inTurn = pLimit(1);
  let last = Promise.resolve(bronze);
  const commit = async (inbox: Inbox): Promise<never> => {
    for (;;) {
      const { committed } = await inTurn(async () => {
        const taken = await inbox.take();
        const [base, newest] = [last, lake.delta(intake.table).snapshot()];
        // Whatever fails a batch once it is taken must fail the next too, whose offsets would pass its messages.
        last = newest.then(({ version }) => commitBatch(stream, base, { ...taken, version }));
        await Promise.allSettled([newest]);
        return { committed: last };
      });
      bronze = await committed;
      onCommit?.();
    }
  };
  const watch = async ({ positions }: Inbox, running: AbortSignal): Promise<never> => {
    for (;;) {
      const offsets = offsetsIn(bronze.snapshot, topic.name);
      const lag = lagOf(await ownWatermarks(stream), offsets);
      await onLag(lag);
      // The reader hears of a new message at once, so the broker need not be asked about a quiet topic.
      const quietUntil = lag === 0 ? Date.now() + QUIET_WATCH_MS : 0;
      do await sleep(WATCH_MS, undefined, { signal: running });
      while (Date.now() < quietUntil && hasReached(offsets, positions));
    }
  };

  const owns = (partition: number): boolean => ownsPartition(share, partition);
  const positions = new Map(
    [...offsetsIn(bronze.snapshot, topic.name)].filter(([partition]) => owns(partition)),
  );
  await consume(
    stream,
    positions,
    { lingerMs: onCommit ? SHORT_LINGER_MS : LINGER_MS, signal, owns },
    (inbox, running) => [
      // DuckDB gives a batch one thread, so two are decoded side by side. They commit in order.
      commit(inbox),
      commit(inbox),
      watch(inbox, running),
    ],
  );
}

/** Moves each partition whose next message is gone to the oldest one that the topic has. `followers` have offsets in it too. */
export async function skipLostOffsets(
  { broker, lake, intake, topic }: Stream,
  followers: readonly Table[] = [],
): Promise<void> {
  const bronze = await lake.read(intake.table);
  const lost = outOfRange(await broker.watermarks(topic.name), offsetsIn(bronze.snapshot, topic.name));
  if (lost.length === 0) return;
  // In a topic that was made anew, the partitions that happen to be long enough are new too.
  const partitions = lost.some(({ high, next }) => next > high) ? await broker.watermarks(topic.name) : lost;
  const offsets: Offsets = new Map(partitions.map(({ partition, low }) => [partition, low]));
  for (const table of partitions === lost ? [] : [quarantine, ...followers]) {
    for (const share of divisionsIn((await lake.read(table)).snapshot, topic.name).flat())
      await commitOffsets(lake, await lake.read(table), { topic: nameOfShare(topic.name, share), offsets });
  }
  await commitOffsets(lake, bronze, { topic: topic.name, offsets });
}
