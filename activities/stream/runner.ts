import { setTimeout as sleep } from 'node:timers/promises';
import { quarantine } from '../loading/bronze.ts';
import type { TableState } from '../lake/lake.ts';
import type { Offsets } from './broker.ts';
import type { Fetched } from './read-topic.ts';
import { commitBatch } from './commit-batch.ts';
import { Inbox } from './inbox.ts';
import { assertInRange, commitOffsets, lagOf, offsetsIn, outOfRange } from './offsets.ts';
import type { Stream } from './stream.ts';

const WATCH_MS = 3_000;

/** Records where new partitions begin. From then on, a message that retention takes unread is noticed. */
async function begin({ broker, lake, intake, topic, deadLetterTopic }: Stream): Promise<TableState> {
  await broker.ensureTopics([topic, { name: deadLetterTopic, partitions: 1 }]);
  const base = await lake.read(intake.table);
  const known = offsetsIn(base.snapshot, topic.name);
  const watermarks = await broker.watermarks(topic.name);
  assertInRange(topic.name, watermarks, known);
  const offsets: Offsets = new Map(
    watermarks.filter(({ partition }) => !known.has(partition)).map(({ partition, low }) => [partition, low]),
  );
  return offsets.size === 0 ? base : commitOffsets(lake, base, { topic: topic.name, offsets });
}

/**
 * Takes a topic into bronze in micro-batches, from the offsets in the lake, until `signal` aborts or anything fails.
 * What was read and not committed is simply read again by the next run. `onLag` hears how many messages are not in the lake.
 */
export async function runStream(
  stream: Stream,
  signal: AbortSignal,
  onLag: (messages: number) => Promise<void>,
): Promise<never> {
  const { broker, topic } = stream;
  let bronze = await begin(stream);
  const failed = new AbortController();
  const running = AbortSignal.any([signal, failed.signal]);
  const inbox = new Inbox(offsetsIn(bronze.snapshot, topic.name), running);

  const receive = async (fetched: Fetched): Promise<void> => {
    // kafkajs jumps over lost offsets without a word. Transactions and compaction leave gaps too, which are no loss.
    const position = inbox.positions.get(fetched.partition);
    if (position !== undefined && Number(fetched.messages[0]?.offset) !== position) {
      assertInRange(
        topic.name,
        await broker.watermarks(topic.name),
        new Map([[fetched.partition, position]]),
      );
    }
    await inbox.put(fetched);
  };
  const commit = async (): Promise<never> => {
    for (;;) {
      const { batch, offsets } = await inbox.take();
      bronze = await commitBatch(stream, bronze, batch, offsets);
    }
  };
  const watch = async (): Promise<never> => {
    for (;;) {
      const before = new Map(inbox.positions);
      const watermarks = await broker.watermarks(topic.name);
      // Only a partition that stood still meanwhile can be compared with its watermarks.
      assertInRange(
        topic.name,
        watermarks,
        new Map([...before].filter(([partition, next]) => inbox.positions.get(partition) === next)),
      );
      await onLag(lagOf(watermarks, offsetsIn(bronze.snapshot, topic.name)));
      await sleep(WATCH_MS, undefined, { signal: running });
    }
  };

  const tasks = [broker.read(topic.name, inbox.positions, receive, running), commit(), watch()];
  await Promise.all(tasks.map((task) => task.catch((error: unknown) => failed.abort(error))));
  throw running.reason;
}

/** Moves each partition whose next message is gone to the oldest one that the topic has. */
export async function skipLostOffsets({ broker, lake, intake, topic }: Stream): Promise<void> {
  const bronze = await lake.read(intake.table);
  const lost = outOfRange(await broker.watermarks(topic.name), offsetsIn(bronze.snapshot, topic.name));
  if (lost.length === 0) return;
  // In a topic that was made anew, the partitions that happen to be long enough are new too.
  const partitions = lost.some(({ high, next }) => next > high) ? await broker.watermarks(topic.name) : lost;
  const offsets: Offsets = new Map(partitions.map(({ partition, low }) => [partition, low]));
  if (partitions !== lost)
    await commitOffsets(lake, await lake.read(quarantine), { topic: topic.name, offsets });
  await commitOffsets(lake, bronze, { topic: topic.name, offsets });
}
