import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { readRunningStack } from '../../infra/local/home.ts';
import { python, sampleData } from '../support/fixtures.ts';
import { openHome } from '../support/home.ts';

test("the demo takes the generator's own files to a champion, on its own servers, and stops", async (context) => {
  const { run, home } = openHome({
    TEMPORAL_ADDRESS: '127.0.0.1:1',
    FRAUDLAKE_LAKE: 's3://production',
    AWS_ENDPOINT_URL: 'http://127.0.0.1:1',
  });
  const { code, stdout, stderr } = await run(['demo', sampleData(context, 'sparkov/raw_pipe_train')]);
  expect(code, stderr).toBe(0);
  expect(stdout).toMatch(
    /69,524 facts, 208 frauds[^]*Champion +fraud_detection version 1[^]*s3:\/\/lakehouse/,
  );
  expect(readRunningStack(join(home, 'demo'))).toBeUndefined();
});

test(
  'two years give their published totals, and a model of three half-years finds the frauds of the fourth',
  { timeout: 900_000 },
  async (context) => {
    const source = sampleData(context, 'sparkov/two_years');
    const files = readdirSync(source)
      .sort()
      .map((name) => join(source, name));
    const { succeed, json, client, folder, home } = openHome();
    await succeed('up', '--detach');
    for (const id of ['refresh-cards', 'retrain-cards']) await client.schedules.pause(id);
    expect(await client.retrain()).toMatchObject({
      outcome: 'skipped',
      summary: expect.stringContaining('needs 50'),
    });
    await client.load(files.slice(0, 3));
    await client.refresh();
    expect(await client.retrain()).toMatchObject({ outcome: 'champion', version: 1 });

    const { averagePrecision } = await json('score', files[3], '--out', 'scores.csv');
    const theirs = await python(
      `import duckdb
from sklearn.metrics import average_precision_score
rows = duckdb.sql(f"select is_fraud, fraud_score from '{given['file']}' left join '{given['scores']}' on trans_num = transaction_id").fetchnumpy()
print(average_precision_score(rows['is_fraud'], rows['fraud_score']))`,
      { file: files[3], scores: join(folder, 'scores.csv') },
    );
    expect(averagePrecision).toBeCloseTo(theirs, 10);
    expect(averagePrecision).toBeGreaterThanOrEqual(0.99);

    expect(await client.load(source)).toMatchObject({ files: 1, knownFiles: 3 });
    await client.refresh();
    expect(await client.headline()).toMatchObject({
      facts: 1_857_717,
      frauds: 9_897,
      amount: 131_916_495.03,
      cards: 1_000,
      merchants: 700,
      places: 981,
      hours: 17_544,
    });
    // A step that ran out of memory would have been retried unnoticed.
    expect(readFileSync(join(home, 'logs/worker.log'), 'utf8')).not.toContain('Activity failed');
  },
);
