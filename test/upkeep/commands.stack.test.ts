// In order, on one lake.
import { expect, test } from 'vitest';
import { deltaRs } from '../delta/readers.ts';
import { range } from '../delta/tables.ts';
import { purchase, saved } from '../support/purchases.ts';
import { openCluster } from '../workflows/cluster.ts';
import { replayFailures, saveHistory } from '../workflows/histories.ts';

const { client, temporal, mlflow, lakeUrl, run, json, startWorker } = await openCluster();
// The champion in the shared registry belongs to another test file.
mlflow.inject(
  () => true,
  () => undefined,
  Infinity,
);
await startWorker();

const [BRONZE, FACTS] = ['bronze.transactions', 'gold.fact_transactions'];
const fileOf = (trans_num, more = {}) => saved([purchase({ trans_num, ...more })]);
const byDeltaRs = async (...names) =>
  (await deltaRs(...names.map((name) => ({ url: `${lakeUrl}/${name.replace('.', '/')}` })))).map(
    ({ rows }) => rows,
  );

async function expectReplay(workflowId, name) {
  const history = await temporal.workflow.getHandle(workflowId).fetchHistory();
  expect(await replayFailures([{ workflowId, history }])).toEqual([]);
  if (process.env.SAVE_HISTORIES) saveHistory(`${process.env.SAVE_HISTORIES}-${name}`, history);
}

test('a refresh compacts what is due', async () => {
  await client.load(range(12).map((index) => fileOf(`t${index}`)));
  const refresh = await client.startRefresh();
  await refresh.result();

  expect((await refresh.status()).steps).toContainEqual(
    expect.objectContaining({ name: 'compact', summary: `${BRONZE} 8 files into 1` }),
  );
  await expectReplay(refresh.id, 'refresh-compacting');
});

test('`optimize` merges files, delta-rs reads the same rows, and a refresh finds nothing new', async () => {
  await client.load(fileOf('later'));
  await client.refresh();
  const before = await byDeltaRs(BRONZE, FACTS);

  expect(await json('table', 'optimize', BRONZE)).toEqual({
    tables: [{ table: BRONZE, filesRemoved: 6, filesAdded: 1 }],
    summary: `${BRONZE} 6 files into 1`,
  });
  const ofAll = await client.tables.startOptimize();
  expect((await ofAll.result()).tables).toContainEqual({ table: FACTS, filesRemoved: 2, filesAdded: 1 });

  expect(await byDeltaRs(BRONZE, FACTS)).toEqual(before);
  expect(before.map(({ length }) => length)).toEqual([13, 13]);
  expect((await client.refresh()).tables).toEqual([]);
  await expectReplay(ofAll.id, 'optimize-completed');
});

test('a name that is no table is refused, with those that are', async () => {
  expect(await run(['table', 'optimize', '../other'])).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/no table "..\/other". Choose from: .*gold.dim_time/),
  });
});
