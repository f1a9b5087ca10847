import { expect, test } from 'vitest';
import { Broker } from '../../activities/stream/broker.ts';
import { atEnd, needs, servers } from '../support/fixtures.ts';
import { CARD } from '../support/purchases.ts';
import { openConsole, shows } from './browser.ts';
import { ALERTS_TOPIC, ask, guardedConsole, MARKUP, signIn, TOKEN } from './rig.ts';

test("the scorer's alerts appear on the open page, above gold's", async (context) => {
  needs(context, servers.kafka, 'a Kafka');
  const broker = new Broker(servers.kafka);
  atEnd(() => broker.close());
  await broker.ensureTopics([{ name: ALERTS_TOPIC, partitions: 1 }]);
  const base = await guardedConsole();
  const page = await openConsole(context, `${base}/alerts`);
  await signIn(page, TOKEN);
  await shows(page.getByRole('row').nth(1), 'night-5');

  const alert = {
    transaction_id: 'live',
    fraud_score: 0.9,
    model_version: 1,
    time: '2026-02-01T00:00:00.000Z',
    amount: '7.50',
    reasons: [MARKUP],
    cc_num: CARD,
  };
  await broker.send(
    ALERTS_TOPIC,
    ['not JSON', '{"transaction_id": "half"}', JSON.stringify(alert)].map((value) => ({
      key: 'live',
      value,
    })),
  );
  await shows(page.getByRole('row').nth(1), MARKUP);
  await shows(page.getByRole('row').nth(2), 'night-5');
  const { body } = await ask('/api/alerts', undefined, { authorization: `Bearer ${TOKEN}` }, base);
  expect(JSON.stringify(body)).not.toContain(CARD);
});
