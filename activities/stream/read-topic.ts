import { randomUUID } from 'node:crypto';
import type { Kafka } from 'kafkajs';

export interface Message {
  offset: string;
  key: Buffer | null;
  value: Buffer | null;
}

/** Messages of one partition. There are none where only transaction markers or aborted messages were passed. */
export interface Fetched {
  partition: number;
  messages: readonly Message[];
  next: number;
  /** The partition's end at the time of the fetch, with any open transactions. */
  end: number;
}

interface Reading {
  topic: string;
  positions: ReadonlyMap<number, number>;
  take: (fetched: Fetched) => Promise<void>;
  signal: AbortSignal;
  /** Lets the broker gather messages for up to half a second. */
  isPatient?: boolean;
}

const HEARTBEAT_MS = 3_000;

/** kafkajs cannot be given partitions, so this is a group of one that seeks after every join. */
export async function readTopic(
  kafka: Kafka,
  { topic, positions, take, signal, isPatient }: Reading,
): Promise<void> {
  const consumer = kafka.consumer({
    // Offsets live in the lake. A new group spares a restart the wait for its dead member.
    groupId: `fraudlake-${randomUUID()}`,
    allowAutoTopicCreation: false,
    maxBytesPerPartition: 4 * 1024 * 1024,
    maxBytes: 48 * 1024 * 1024,
    minBytes: isPatient ? 256 * 1024 : 1,
    maxWaitTimeInMs: isPatient ? 500 : 1_000,
    retry: {
      retries: 8,
      initialRetryTime: 100,
      maxRetryTime: 1_000,
      restartOnFailure: () => Promise.resolve(false),
    },
  });
  let starting = Promise.resolve();
  const ended = new Promise<void>((resolve, reject) => {
    let taking = Promise.resolve();
    const inTurn = (fetched: Fetched): Promise<void> =>
      (taking = taking.then(() => take(fetched))).catch(reject);

    if (signal.aborted) resolve();
    signal.addEventListener('abort', () => resolve());
    consumer.on(consumer.events.CRASH, ({ payload }) => reject(payload.error));
    consumer.on(consumer.events.GROUP_JOIN, () => {
      for (const [partition, offset] of positions)
        consumer.seek({ topic, partition, offset: String(offset) });
    });
    consumer.on(
      consumer.events.END_BATCH_PROCESS,
      ({ payload: { partition, batchSize, lastOffset, highWatermark } }) => {
        if (batchSize === 0)
          void inTurn({ partition, messages: [], next: Number(lastOffset) + 1, end: Number(highWatermark) });
      },
    );
    const start = async (): Promise<void> => {
      await consumer.connect();
      await consumer.subscribe({ topics: [topic], fromBeginning: true });
      await consumer.run({
        autoCommit: false,
        eachBatchAutoResolve: false,
        eachBatch: async (fetch) => {
          const { batch } = fetch;
          // kafkajs has no heartbeat of its own while a batch is being handled.
          const beating = setInterval(() => void fetch.heartbeat().catch(() => undefined), HEARTBEAT_MS);
          await inTurn({
            partition: batch.partition,
            messages: batch.messages,
            next: Number(batch.lastOffset()) + 1,
            end: Number(batch.highWatermark),
          });
          clearInterval(beating);
          fetch.resolveOffset(batch.lastOffset());
        },
      });
    };
    starting = start().catch(reject);
  });
  try {
    await ended;
  } finally {
    await starting;
    await consumer.disconnect().catch(() => undefined);
  }
}
