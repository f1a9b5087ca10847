import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Draft } from '../../../activities/backup/draft.ts';
import { FraudlakeError } from '../../../activities/errors.ts';
import { addTree } from './files.ts';

const DATA = 'kafka/data';
const MOST_ROUNDS = 5;

/**
 * Segments are only appended to, so a copy of one is a beginning of it. Without its indexes and its notes of what was
 * flushed, a broker checks every segment, cuts off a torn end, and builds the rest again.
 */
const REBUILT =
  /(index|\.snapshot|\.deleted|\.cleaned|\.tmp|\.part|-delete|-offset-checkpoint|^\.lock|^\.kafka_cleanshutdown)$/;

/** Adds the topics of the home's own broker, running or not. */
export async function addTopics(draft: Draft, home: string): Promise<void> {
  if (!existsSync(join(home, DATA, 'meta.properties'))) return;
  for (let round = 0; round < MOST_ROUNDS; round++) {
    if (await addTree(draft, join(home, DATA), `home/${DATA}`, REBUILT)) return;
    await draft.drop(draft.paths().filter((path) => path.startsWith(`home/${DATA}/`)));
  }
  throw new FraudlakeError('Kafka kept removing segments before they were copied. Try again.');
}
