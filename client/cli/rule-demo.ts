import { setTimeout as sleep } from 'node:timers/promises';
import { FraudlakeError } from '../../activities/errors.ts';
import type { RulePipeline } from '../../activities/pipelines/pipeline.ts';
import { grouped } from '../../workflows/summaries.ts';
import type { Fraudlake } from '../fraudlake.ts';
import type { Display } from './follow.ts';
import { describeHeadline } from './main-job.ts';

const EVENTS = 20_000;
const RATE = 2_000;
const FINDS_SHOWN = 5;
const PATIENCE_MS = 120_000;

/** Plays simulated events through Kafka and the pipeline's rules, and returns a summary with some of what was caught. */
export async function playEvents(
  display: Display,
  client: Fraudlake,
  { name, feeds, demo }: RulePipeline,
): Promise<string> {
  const onProgress = (sent: number): void =>
    display.progress(`playing live traffic: ${grouped(sent)} events`);
  await client.simulate({ pipeline: name, events: EVENTS, rate: RATE, onProgress });

  const bronze = feeds.map(({ intake }) => intake.table.name);
  for (const giveUp = Date.now() + PATIENCE_MS; Date.now() < giveUp;) {
    await sleep(500);
    const tables = (await client.tables.graph()).filter(({ pipeline }) => pipeline === name);
    const arrived = tables.reduce((sum, table) => sum + (bronze.includes(table.name) ? table.rows : 0), 0);
    display.progress(
      `waiting for the events to be judged: ${grouped(arrived)} of ${grouped(EVENTS)} are in the lake`,
    );
    if (arrived < EVENTS || tables.some(({ behindSince }) => behindSince !== undefined)) continue;
    const finds = await client.sql<{ line: string }>(`${demo.caught} limit ${FINDS_SHOWN}`);
    return [
      `Live      ${grouped(EVENTS)} events played through Kafka`,
      `Gold      ${describeHeadline(await client.headline({ pipeline: name }))}`,
      ...finds.map(({ line }) => `Caught    ${line}`),
    ].join('\n');
  }
  const { problem, scorer } = (await client.streams.list()).find(({ pipeline }) => pipeline === name) ?? {};
  throw new FraudlakeError(
    `The events were not judged. ${problem ?? scorer?.problem ?? "See the worker's log."}`,
  );
}
