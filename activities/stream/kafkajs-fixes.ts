// kafkajs is no longer maintained. These are the repairs that it needs; its version is pinned for them.
import { createRequire } from 'node:module';
import { decompress as fromZstd } from 'fzstd';
import kafkajs from 'kafkajs';

interface RequestQueue {
  pending: unknown[];
  scheduleCheckPendingRequests: (this: RequestQueue) => void;
}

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

registerCodecs();
stopIdleTimer();
