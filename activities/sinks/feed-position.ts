// How far a topic of alerts has been delivered. It is written after the delivery, so a kill repeats and never skips.
import { z } from 'zod';
import { RefusalError } from '../errors.ts';
import type { Lake } from '../lake/lake.ts';
import type { Offsets } from '../stream/broker.ts';

type Place = Pick<Lake, 'url' | 'store'>;

const positionSchema = z.object({ next: z.record(z.string().regex(/^\d+$/), z.int().nonnegative()) });

const positionUrl = ({ url }: Place, topic: string): string => `${url}/_fraudlake/alerts/${topic}.json`;

/** Undefined if the topic has never been forwarded. */
export async function readPosition(lake: Place, topic: string): Promise<Offsets | undefined> {
  const url = positionUrl(lake, topic);
  const bytes = await lake.store.get(url);
  if (!bytes) return undefined;
  try {
    const { next } = positionSchema.parse(JSON.parse(bytes.toString()));
    return new Map(Object.entries(next).map(([partition, offset]) => [Number(partition), offset]));
  } catch (cause) {
    throw new RefusalError(`${url} is damaged. Delete it, and alerts go on.`, { cause });
  }
}

export function writePosition(lake: Place, topic: string, offsets: Offsets): Promise<void> {
  return lake.store.put(positionUrl(lake, topic), JSON.stringify({ next: Object.fromEntries(offsets) }));
}
