// kafkajs's connections, logins and metadata, without its consumer and producer. It exports none of this.
import { createRequire } from 'node:module';
import type { Socket } from 'node:net';
import kafkajs, { type Cluster as Metadata, type ISocketFactory, type KafkaConfig } from 'kafkajs';

/** A request in the newest version that both sides know, and the reader of its answer. */
export interface Exchange<Answer = unknown> {
  request: { apiVersion: number; encode: () => Promise<unknown> };
  response: { decode: (bytes: Buffer) => Promise<unknown>; parse: (decoded: never) => Promise<Answer> };
}

export interface Node {
  exchange: (api: 'Fetch' | 'Produce', options: object) => Exchange;
  send: <Answer>(exchange: Exchange<Answer>) => Promise<Answer>;
}

interface KafkajsBroker {
  lookupRequest: (apiKey: number, versions: unknown) => (options: object) => Exchange;
  connectionPool: Pick<Node, 'send'>;
}

const require = createRequire(import.meta.url);
const API_KEYS = require('kafkajs/src/protocol/requests/apiKeys') as Record<'Fetch' | 'Produce', number>;
const { requests } = require('kafkajs/src/protocol/requests') as { requests: Record<string, unknown> };
const openSocket = (require('kafkajs/src/network/socketFactory') as () => ISocketFactory)();

export const METADATA_AGE_MS = 300_000;

/** The brokers, and which of them leads each partition. */
export class Cluster {
  private readonly metadata: Metadata;
  private readonly sockets = new Set<Socket>();
  private isStale = false;

  constructor(config: KafkaConfig) {
    const socketFactory: ISocketFactory = (address) => {
      // While a broker is down, each of kafkajs's attempts leaves a listener on the socket that was lost.
      const socket = openSocket(address).setMaxListeners(0);
      this.sockets.add(socket.once('close', () => this.sockets.delete(socket)));
      return socket;
    };
    const kafka = new kafkajs.Kafka({ ...config, socketFactory });
    const key = Object.getOwnPropertySymbols(kafka).find((each) => String(each).includes('createCluster'))!;
    const create = Reflect.get(kafka, key) as (options: object) => Metadata;
    this.metadata = create({ metadataMaxAge: METADATA_AGE_MS, allowAutoTopicCreation: false });
  }

  /** At each partition's number, the id of its leader. */
  async leadersOf(topic: string): Promise<number[]> {
    const { metadata } = this;
    // Once the brokers are known, any of them will do, and the one that was named first may be gone.
    if (metadata.getNodeIds().length === 0) await metadata.connect();
    await metadata.addTargetTopic(topic);
    await (this.isStale ? metadata.refreshMetadata() : metadata.refreshMetadataIfNecessary());
    this.isStale = false;
    const leaders: number[] = [];
    for (const { partitionId, leader } of metadata.findTopicPartitionMetadata(topic))
      leaders[partitionId] = leader;
    if (leaders.length === 0) throw new kafkajs.KafkaJSError(`${topic} has no partitions yet`);
    return leaders;
  }

  /** For after a failure, whose cause may be that a leader has changed. */
  forgetLeaders(): void {
    this.isStale = true;
  }

  async oldestOffsets(topic: string, partitions: readonly number[]): Promise<[number, number][]> {
    const asked = { topic, partitions: partitions.map((partition) => ({ partition })), fromBeginning: true };
    const [answer] = await this.metadata.fetchTopicsOffset([asked]);
    return answer!.partitions.map(({ partition, offset }) => [partition, Number(offset)]);
  }

  async node(id: number): Promise<Node> {
    const broker = (await this.metadata.findBroker({ nodeId: String(id) })) as unknown as KafkajsBroker;
    return {
      exchange: (api, options) => broker.lookupRequest(API_KEYS[api], requests[api])(options),
      send: (exchange) => broker.connectionPool.send(exchange),
    };
  }

  /** Fails all requests at once, where `close` would wait for their answers. Later ones connect again. */
  hangUp(): void {
    for (const socket of this.sockets) socket.destroy(new Error('The reader has hung up.'));
  }

  close(): Promise<void> {
    return this.metadata.disconnect();
  }
}
