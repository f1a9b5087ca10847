// kafkajs is no longer maintained. These are the repairs that it needs; its version is pinned for them.
import { createRequire } from 'node:module';
import { setTimeout as sleep } from 'node:timers/promises';
import { decompress as fromZstd } from 'fzstd';
import kafkajs from 'kafkajs';

interface RequestQueue {
  pending: unknown[];
  scheduleCheckPendingRequests: (this: RequestQueue) => void;
}

interface Encoder {
  writeInt8: (value: number) => Encoder;
  writeVarLong: (this: Encoder, value: unknown) => Encoder;
}

interface ConsumerGroup {
  groupId: string;
  rests?: Map<string, Promise<void>>;
  fetch: (this: ConsumerGroup, node: string) => Promise<unknown>;
}

interface Runner {
  running: boolean;
  fetchManager: { stop: () => Promise<void> };
  fetch: (this: Runner, node: string) => Promise<unknown>;
}

const BETWEEN_FETCHES_MS = 20;

const require = createRequire(import.meta.url);

const forReading = (decompress: (bytes: Uint8Array) => Uint8Array) => () => ({
  decompress: (bytes: Buffer): Promise<Buffer> => Promise.resolve(Buffer.from(decompress(bytes))),
});

/** Only gzip is built in, and the producer chooses the codec. */
function registerCodecs(): void {
  const { CompressionCodecs, CompressionTypes } = kafkajs;
  const lz4 = require('lz4js') as { decompress: (bytes: Uint8Array) => Uint8Array };
  CompressionCodecs[CompressionTypes.Snappy] = require('kafkajs-snappy') as () => unknown;
  CompressionCodecs[CompressionTypes.LZ4] = forReading(lz4.decompress);
  CompressionCodecs[CompressionTypes.ZSTD] = forReading(fromZstd);
}

/** An empty queue re-arms a 1 ms timer for ever: https://github.com/tulios/kafkajs/issues/1751 */
function stopIdleTimer(): void {
  const { prototype } = require('kafkajs/src/network/requestQueue') as { prototype: RequestQueue };
  const schedule = prototype.scheduleCheckPendingRequests;
  prototype.scheduleCheckPendingRequests = function () {
    if (this.pending.length > 0) schedule.call(this);
  };
}

/** Each record's time is written as a distance from its batch's, which is nearly always 0, through a dozen BigInts. */
function writeZeroQuickly(): void {
  const encoder = require('kafkajs/src/protocol/encoder') as {
    prototype: Encoder;
    sizeOfVarLong: (value: unknown) => number;
  };
  const [{ sizeOfVarLong }, { writeVarLong }] = [encoder, encoder.prototype];
  encoder.sizeOfVarLong = (value) => (value === 0 ? 1 : sizeOfVarLong(value));
  encoder.prototype.writeVarLong = function (value) {
    return value === 0 ? this.writeInt8(0) : writeVarLong.call(this, value);
  };
}

/** Under steady traffic a consumer would fetch every message or two, at a cost to both sides that is the same as for a hundred. */
function paceFetches(): void {
  const { prototype } = require('kafkajs/src/consumer/consumerGroup') as { prototype: ConsumerGroup };
  const { fetch } = prototype;
  prototype.fetch = async function (node) {
    // A script that imports our client may have consumers of its own.
    if (!this.groupId.startsWith('fraudlake-')) return fetch.call(this, node);
    await this.rests?.get(node);
    const batches = await fetch.call(this, node);
    (this.rests ??= new Map()).set(node, sleep(BETWEEN_FETCHES_MS));
    return batches;
  };
}

/**
 * When a broker leaves, a consumer makes new fetchers, even if it has been stopped meanwhile. Those then loop
 * without ever yielding, which freezes the whole process.
 */
function endStrayFetchers(): void {
  const { prototype } = require('kafkajs/src/consumer/runner') as { prototype: Runner };
  const { fetch } = prototype;
  prototype.fetch = function (node) {
    if (!this.running) void this.fetchManager.stop();
    return fetch.call(this, node);
  };
}

endStrayFetchers();
paceFetches();
writeZeroQuickly();
registerCodecs();
stopIdleTimer();
