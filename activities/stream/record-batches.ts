// Takes the place of kafkajs's reader of a partition's batches, which unpacks all that a fetch brings, however large.
// The layout: https://kafka.apache.org/documentation/#recordbatch
import { createRequire } from 'node:module';
import { DECOMPRESSORS } from './decompress.ts';
import { MOST_BATCH_BYTES, MOST_BATCH_MESSAGES } from './limits.ts';
import type { Message } from './read-topic.ts';

interface Decoder {
  buffer: Buffer;
  offset: number;
}

const require = createRequire(import.meta.url);
const READER = require.resolve('kafkajs/src/protocol/requests/fetch/v4/decodeMessages');
const readAnyFormat = require(READER) as (response: Decoder) => Promise<Message[]>;
const Decoder = require('kafkajs/src/protocol/decoder') as new (buffer: Buffer) => Decoder;
const readBatch = require('kafkajs/src/protocol/recordBatch/v0/decoder') as (
  batch: Decoder,
) => Promise<{ records: Message[] }>;

/** Where a batch's header has each field. Its length counts from `body`. */
const AT = { length: 8, body: 12, magic: 16, codec: 22, lastOffsetDelta: 23, count: 57, records: 61 };
const [MAGIC, CODEC_BITS] = [2, 0b111];
/** Once a fetch has given so much, its other batches are left for the next. */
const ENOUGH = { bytes: 48 * 1024 * 1024, messages: 250_000 };

const taken = new WeakMap<Decoder, typeof ENOUGH>();

function withRecords(batch: Buffer, count: number, records: Buffer): Buffer {
  const plain = Buffer.concat([batch.subarray(0, AT.records), records]);
  plain.writeInt32BE(plain.length - AT.body, AT.length);
  plain.writeInt32BE(count, AT.count);
  plain[AT.codec]! &= ~CODEC_BITS;
  return plain;
}

/** The batch with no compression, or what keeps it from being read. */
async function unpacked(batch: Buffer): Promise<Buffer | string> {
  const [codec, count] = [batch[AT.codec]! & CODEC_BITS, batch.readInt32BE(AT.count)];
  if (codec === 0 || count <= 0) return batch;
  if (count > MOST_BATCH_MESSAGES) return `holds more than ${MOST_BATCH_MESSAGES} messages`;
  try {
    const records = await DECOMPRESSORS[codec]!(batch.subarray(AT.records), MOST_BATCH_BYTES);
    return records ? withRecords(batch, count, records) : `unpacks to more than ${MOST_BATCH_BYTES} bytes`;
  } catch {
    return 'cannot be unpacked';
  }
}

/** One unreadable message for all of a batch, at its last offset. It has the batch's transaction, which may be aborted. */
async function standInFor(batch: Buffer, problem: string): Promise<Message & { batchContext: object }> {
  const first = batch.readBigInt64BE();
  const last = first + BigInt(batch.readInt32BE(AT.lastOffsetDelta));
  return {
    offset: String(last),
    key: null,
    value: batch,
    fault: `the compressed batch of offsets ${first} to ${last} ${problem}`,
    batchContext: await readBatch(new Decoder(withRecords(batch, 0, Buffer.alloc(0)))),
  };
}

async function readWithinLimits(response: Decoder): Promise<Message[]> {
  const [start, size] = [response.offset + 4, response.buffer.readInt32BE(response.offset)];
  let rest = response.buffer.subarray(start, start + size);
  if (size <= AT.magic || rest[AT.magic] !== MAGIC) return readAnyFormat(response);
  response.offset = start + size;

  const soFar = taken.get(response) ?? { bytes: 0, messages: 0 };
  taken.set(response, soFar);
  const batches: Message[][] = [];
  while (rest.length >= AT.records && soFar.bytes < ENOUGH.bytes && soFar.messages < ENOUGH.messages) {
    const end = AT.body + rest.readInt32BE(AT.length);
    // A broker cuts the last batch wherever the fetch's size is reached.
    if (end > rest.length) break;
    const batch = rest.subarray(0, end);
    const plain = await unpacked(batch);
    const isRead = typeof plain !== 'string';
    const messages = isRead
      ? (await readBatch(new Decoder(plain))).records
      : [await standInFor(batch, plain)];
    batches.push(messages);
    soFar.bytes += isRead ? plain.length : end;
    soFar.messages += messages.length;
    rest = rest.subarray(end);
  }
  return batches.flat();
}

// kafkajs loads the modules that use it at its first fetch.
require.cache[READER]!.exports = readWithinLimits;
