import { randomUUID } from 'node:crypto';
import kafkajs, { type Kafka, type PartitionAssigner } from 'kafkajs';

export interface Message {
  offset: string;
  key: Buffer | null;
  value: Buffer | null;
  /** In milliseconds. */
  timestamp?: string;
  /** Why it cannot be read, if that is known already. */
  fault?: string;
}

/** Messages of one partition. There are none where only transaction markers or aborted messages were passed. */
export interface Fetched {
  partition: number;
  messages: readonly Message[];
  next: number;
  /** The partition's end at the time of the fetch, with any open transactions. */
  end: number;
}

export interface ReadOptions {
  /** Lets the broker gather messages for up to half a second. */
  isPatient?: boolean;
  /** Which partitions to read; all by default. */
  owns?: (partition: number) => boolean;
}

interface Reading extends ReadOptions {
  topic: string;
  positions: ReadonlyMap<number, number>;
  take: (fetched: Fetched) => Promise<void>;
  signal: AbortSignal;
}

const HEARTBEAT_MS = 3_000;

function assigning(topic: string, owns: (partition: number) => boolean): PartitionAssigner {
  const { MemberAssignment, MemberMetadata } = kafkajs.AssignerProtocol;
  const [name, version, userData] = ['fraudlake', 0, Buffer.alloc(0)];
  return ({ cluster }) => ({
    name,
    version,
    protocol: ({ topics }) => ({ name, metadata: MemberMetadata.encode({ version, topics, userData }) }),
    assign: ({ members }) => {
      const partitions = cluster.findTopicPartitionMetadata(topic).map(({ partitionId }) => partitionId);
      const memberAssignment = MemberAssignment.encode({
        version,
        userData,
        assignment: { [topic]: partitions.filter(owns) },
      });
      return Promise.resolve(members.map(({ memberId }) => ({ memberId, memberAssignment })));
    },
  });
}

/** kafkajs cannot be given partitions, so this is a group of one that seeks after every join. */
export async function readTopic(
  kafka: Kafka,
  { topic, positions, take, signal, isPatient, owns = () => true }: Reading,
): Promise<void> {
  const consumer = kafka.consumer({
    // Offsets live in the lake. A new group spares a restart the wait for its dead member.
    groupId: `fraudlake-${randomUUID()}`,
    partitionAssigners: [assigning(topic, owns)],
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
