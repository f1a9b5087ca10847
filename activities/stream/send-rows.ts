import { chunksOf } from '../engine/chunks.ts';
import type { Session } from '../engine/session.ts';
import type { Broker } from './broker.ts';

/** Half of what a broker takes in one batch by default. */
const BYTES_AT_ONCE = 512 * 1024;
/** Kafka's own bytes around each message. */
const OVERHEAD_BYTES = 24;

/** Sends a SELECT of keys and values, in its order. A NULL value is a tombstone. Returns how many there were. */
export async function sendRows(
  session: Session,
  broker: Broker,
  topic: string,
  rows: string,
): Promise<number> {
  const chunks = chunksOf(
    session,
    `select key::varchar, value::varchar, (strlen(key::varchar) + coalesce(strlen(value::varchar), 0))::integer from (${rows})`,
  );
  let messages: { key: string; value: string | null }[] = [];
  let [bytes, sent] = [0, 0];
  const flush = async (): Promise<void> => {
    session.signal?.throwIfAborted();
    if (messages.length > 0) await broker.send(topic, messages);
    [messages, bytes, sent] = [[], 0, sent + messages.length];
  };
  for await (const chunk of chunks) {
    for (const [key, value, size] of chunk.getRows() as [string, string | null, number][]) {
      if (bytes + size > BYTES_AT_ONCE) await flush();
      messages.push({ key, value });
      bytes += size + OVERHEAD_BYTES;
    }
  }
  await flush();
  return sent;
}
