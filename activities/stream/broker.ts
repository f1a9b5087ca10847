// All that fraudlake asks of Kafka. Nothing outside it and its imports uses kafkajs, so that can be replaced.
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import kafkajs, { type Admin, type Kafka, type KafkaJSError, type Producer, type SASLOptions } from 'kafkajs';
import { FraudlakeError, messageOf, RefusalError } from '../errors.ts';
import { explained, lacksCoordinator, rootOf } from './broker-errors.ts';
import './kafkajs-fixes.ts';
import './record-batches.ts';
import { byKey } from './partitioner.ts';
import { type Fetched, type ReadOptions, readTopic } from './read-topic.ts';
import type { Topic } from './stream.ts';

export interface KafkaSettings {
  brokers: string[];
  /** Present to use TLS. `ca` is the path of a PEM file. */
  tls?: { ca?: string };
  sasl?: { mechanism: 'plain' | 'scram-sha-256' | 'scram-sha-512'; username: string; password: string };
}

/** By partition, the offset of the next message to read. */
export type Offsets = Map<number, number>;

export interface Watermarks {
  partition: number;
  /** The oldest offset that retention has left. */
  low: number;
  /** The end of the committed messages. */
  high: number;
}

const PASSING_FAULT_ATTEMPTS = 5;

function readAuthority(path: string): Buffer {
  try {
    return readFileSync(path);
  } catch (cause) {
    throw new RefusalError(
      `KAFKA_TLS_CA_PATH names ${path}, which cannot be read (${messageOf(cause)}). Correct it.`,
      { cause },
    );
  }
}

export class Broker {
  private readonly kafka: Kafka;
  private readonly admin: Admin;
  private readonly producer: Producer;

  constructor(private readonly settings: KafkaSettings) {
    const { brokers, tls, sasl } = settings;
    this.kafka = new kafkajs.Kafka({
      clientId: 'fraudlake',
      brokers,
      ssl: tls?.ca === undefined ? tls !== undefined : { ca: readAuthority(tls.ca) },
      sasl: sasl as SASLOptions | undefined,
      connectionTimeout: 3_000,
      // An outage is waited out by whoever runs the stream, and starts again from the lake's offsets.
      retry: { retries: 4, initialRetryTime: 150 },
      logLevel: kafkajs.logLevel.NOTHING,
    });
    this.admin = this.kafka.admin();
    this.producer = this.kafka.producer({
      createPartitioner: byKey,
      allowAutoTopicCreation: false,
      // Its own retry skips the brokers that have answered, and so drops the messages of a partition that has moved to one.
      retry: { retries: 0 },
    });
  }

  /** Creates those that are absent. Existing ones need no right to create. */
  ensureTopics(wanted: readonly Topic[]): Promise<void> {
    return this.call(async () => {
      await this.admin.connect();
      const existing = await this.admin.listTopics();
      const topics = wanted
        .filter(({ name }) => !existing.includes(name))
        .map(({ name, partitions, isCompacted }) => ({
          topic: name,
          numPartitions: partitions,
          configEntries: isCompacted ? [{ name: 'cleanup.policy', value: 'compact' }] : [],
        }));
      if (topics.length > 0) await this.admin.createTopics({ topics });
    });
  }

  ping(): Promise<void> {
    return this.call(async () => {
      await this.admin.connect();
      await this.admin.describeCluster();
    });
  }

  watermarks(topic: string): Promise<Watermarks[]> {
    return this.call(async () => {
      await this.admin.connect();
      const partitions = await this.admin.fetchTopicOffsets(topic);
      return partitions.map(({ partition, low, high }) => ({
        partition,
        low: Number(low),
        high: Number(high),
      }));
    });
  }

  /** Where each partition's messages from `time` on begin; its end if there are none. */
  offsetsAt(topic: string, time: Date): Promise<Offsets> {
    return this.call(async () => {
      await this.admin.connect();
      const partitions = await this.admin.fetchTopicOffsetsByTimestamp(topic, time.getTime());
      return new Map(partitions.map(({ partition, offset }) => [partition, Number(offset)]));
    });
  }

  send(topic: string, messages: { key: string; value: string | null }[]): Promise<void> {
    return this.call(async () => {
      await this.producer.connect();
      await this.producer.send({ topic, messages });
    }, kafkajs.KafkaJSError);
  }

  /**
   * Hands over committed messages, one fetch after another, until `signal` aborts. `positions` is read again
   * whenever the group is rejoined. `take` may be as slow as it likes.
   */
  read(
    topic: string,
    positions: ReadonlyMap<number, number>,
    take: (fetched: Fetched) => Promise<void>,
    signal: AbortSignal,
    options: ReadOptions = {},
  ): Promise<void> {
    return this.call(() => readTopic(this.kafka, { topic, positions, take, signal, ...options }));
  }

  async close(): Promise<void> {
    await Promise.allSettled([this.admin.disconnect(), this.producer.disconnect()]);
  }

  /** A new topic or group is not served for a moment, and kafkajs does not always wait for that. */
  private async call<Result>(
    request: () => Promise<Result>,
    retried: new (...args: never[]) => KafkaJSError = kafkajs.KafkaJSProtocolError,
  ): Promise<Result> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await request();
      } catch (error) {
        const cause = rootOf(error);
        const passes = (cause instanceof retried && cause.retriable) || lacksCoordinator(cause);
        if (!passes || attempt === PASSING_FAULT_ATTEMPTS)
          throw error instanceof FraudlakeError ? error : explained(error, this.settings.brokers.join(','));
        await sleep(200 * attempt);
      }
    }
  }
}
