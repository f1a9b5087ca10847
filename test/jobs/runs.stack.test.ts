import { copyFileSync, existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { historyToJSON } from '@temporalio/common/lib/proto-utils';
import { beforeAll, describe, expect, test, vi } from 'vitest';
import { identify } from '../../activities/hosts/processes.ts';
import { wantedSchedules } from '../../client/schedules.ts';
import { reconcileSchedules } from '../../schedules/reconcile.ts';
import { CARD, purchase, saved } from '../support/purchases.ts';
import { openCluster } from '../workflows/cluster.ts';
import { replayFailures, saveHistory } from '../workflows/histories.ts';

const { client, temporal, s3, mlflow, folder, startWorker, run, succeed, json } = await openCluster();
const patiently = { timeout: 60_000 };
const TOKEN = 'a-token-for-the-partner';
const inJobs = (name) => join(folder, 'jobs', name);
const writeJob = (name, code) =>
  writeFileSync(
    inJobs(`${name}.ts`),
    `import { existsSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { defineJob } from 'fraudlake';
export default ${code};`,
  );
const statesOf = ({ steps }) => Object.fromEntries(steps.map(({ name, state }) => [name, state]));
const textOf = async (id, options) =>
  (await client.runs.logs(id, options)).map(({ text }) => text).join('\n');
const runsOf = async (name) => (await client.runs.list({ name, limit: 100 })).toReversed();
const scheduleOf = async (name) => (await client.schedules.list()).find(({ id }) => id === name);
const ended = (started) =>
  started
    .result()
    .catch(() => undefined)
    .then(() => client.runs.get(started.id));
const mostAtOnce = (runs) => {
  const spans = runs
    .map(({ steps }) => steps.at(-1))
    .map(({ startedAt, seconds }) => [Date.parse(startedAt), Date.parse(startedAt) + seconds * 1000]);
  return Math.max(...spans.map(([at]) => spans.filter(([from, to]) => from <= at && at < to).length));
};

mkdirSync(inJobs(''));
copyFileSync('examples/jobs/daily-fraud.ts', inJobs('daily-fraud.ts'));
writeFileSync(join(folder, 'fraudlake.yaml'), 'jobs: jobs\n');
writeJob('broken', 'defineJob(.step');
writeJob('misspelt', "defineJob({ tables: ['gold.facts'] }).shell('a', 'true')");
writeJob(
  'on-facts',
  "defineJob({ tables: ['gold.fact_transactions'] }).sql('count', 'select count(*) as n from gold.fact_transactions')",
);
// Its schedule is on a leap day, so that no tick falls into the tests.
writeJob('hourly', "defineJob({ cron: '0 * 29 2 *' }).step('hour', ({ time }) => time.getUTCHours())");
writeJob(
  'export',
  `defineJob()
    .step('fetch', () => ({ stamp: Math.random() }))
    .step('send', { retries: 1, retryDelay: '0.05 seconds', run: ({ results, log, date }) => {
      log.info('card ${CARD} for', date);
      console.error('with', process.env.PARTNER_TOKEN);
      if (!existsSync(import.meta.dirname + '/partner-is-up')) throw new Error('The partner refused ${CARD}.');
      return results.fetch.stamp;
    } })
    .shell('confirm', 'echo "$FRAUDLAKE_RESULTS"')
    .step('aside', { after: ['fetch'], run: () => 'fine' })`,
);
writeJob(
  'gated',
  `defineJob().step('first', ({ log }) => log.info('first has run'))
    .shell('wait', 'echo "pid $$"; until [ -e "open-$FRAUDLAKE_DATE" ]; do sleep 0.1; done; echo through', { retryDelay: '0.1 seconds' })`,
);

const start = () => startWorker({ PARTNER_TOKEN: TOKEN });
const openGate = (...dates) => dates.forEach((date) => writeFileSync(inJobs(`open-${date}`), ''));
async function shellOf(id) {
  await expect.poll(() => textOf(id), patiently).toMatch(/pid \d+/);
  return Number(/pid (\d+)/.exec(await textOf(id))[1]);
}

let worker;
beforeAll(async () => {
  // The champion in the shared registry belongs to another test file.
  mlflow.inject(
    () => true,
    () => undefined,
    Infinity,
  );
  worker = await start();
  await vi.waitFor(async () => expect(await client.jobs.list()).not.toEqual([]), patiently);
  await client.schedules.pause('daily-fraud');
});

// The built-in schedules are made by `up`, and a list asks for them.
beforeAll(async () => {
  const never = wantedSchedules({
    refreshSeconds: 1,
    retrainAt: '02:00',
    reportAt: '23:55',
    timeZone: 'UTC',
  });
  await reconcileSchedules(
    temporal,
    never.map((each) => ({ ...each, spec: {} })),
  );
});

test('jobs are listed with their schedules, and a broken file stops no other', async () => {
  const { code, stdout, stderr } = await run(['job', 'list']);
  expect(code).toBe(1);
  expect(stdout).toMatch(/daily-fraud +0 6 \* \* \* +3\nexport +by hand +4\n/);
  expect(stderr).toMatch(
    /broken\.ts cannot be used: Unexpected "\." \(broken\.ts:4:\d+\)[^]*gold\.facts, which is no table/,
  );
  await expect
    .poll(async () => (await client.schedules.list()).slice(-3), patiently)
    .toMatchObject([
      { id: 'daily-fraud', when: '0 6 * * * UTC', paused: true },
      { id: 'hourly', nextRun: expect.stringContaining('-02-29T') },
      { id: 'on-facts', when: 'when gold.fact_transactions changes', nextRun: undefined },
    ]);
});

describe('built-in runs', () => {
  let refresh;

  test('have rows, versions and checks for each step, and a change to a table starts a job', async () => {
    // A new job starts from its first look at the table.
    await expect
      .poll(
        () => s3.requests.some(({ method, url }) => method === 'PUT' && url.includes('/triggers/')),
        patiently,
      )
      .toBe(true);
    const rows = [
      purchase({ trans_num: 'a', is_fraud: '1' }),
      purchase({ trans_num: 'b' }),
      purchase({ trans_num: '' }),
    ];
    const load = await ended(await client.startLoad(saved(rows)));
    refresh = await ended(await client.startRefresh());

    expect(load).toMatchObject({ name: 'load-cards', kind: 'load', trigger: 'manual', state: 'done' });
    expect(load.steps[2]).toMatchObject({
      name: 'commit',
      attempts: 1,
      rowsIn: 3,
      rowsOut: 2,
      versions: { 'bronze.transactions': 0 },
    });
    expect(refresh.steps.find(({ name }) => name === 'silver')).toMatchObject({
      state: 'done',
      rowsIn: 2,
      rowsOut: 2,
      versions: { 'silver.transactions': 0 },
      checks: expect.arrayContaining([
        { table: 'silver.transactions', rule: 'trans_num is unique', breaches: 0 },
      ]),
    });
    expect(await succeed('runs', refresh.id)).toMatch(
      /silver +done +1 +[\d.]+ +2 +2 [^]*silver\.transactions +0 +\d+ passed/,
    );
    await expect(client.runs.rerun(load.id)).rejects.toThrow('uploads are deleted');
    await expect
      .poll(() => runsOf('on-facts'), patiently)
      .toMatchObject([{ trigger: 'table', state: 'done', steps: [{ summary: '[{"n":2}]', rowsOut: 1 }] }]);
  });

  test('are repeated on the tables as they are now, never as they were', async () => {
    await client.load(saved([purchase({ trans_num: 'c' })]));
    await expect(client.runs.rerun(refresh.id, { from: 'sliver' })).rejects.toThrow(
      'Choose from: "check bronze", "silver"',
    );

    const again = await ended(await client.runs.rerun(refresh.id, { from: 'gold facts' }));

    expect(again).toMatchObject({
      name: 'refresh-cards',
      trigger: 'rerun',
      rerunOf: refresh.id,
      state: 'done',
    });
    expect(await client.headline()).toMatchObject({ facts: 3 });
  });

  test('are backfilled by date', async () => {
    const dates = ['backfill', '--from', '2024-03-09', '--to', '2024-03-09'];
    expect(await succeed(...dates)).toBe('1 run done, from 2024-03-09 to 2024-03-09\n');
    await expect
      .poll(async () => (await runsOf('refresh-cards')).at(-1), patiently)
      .toMatchObject({ trigger: 'backfill', logicalDate: '2024-03-09', state: 'done' });
    expect(await client.headline()).toMatchObject({ facts: 3 });
  });
});

test('the example runs SQL, a function and a command for its logical date', async () => {
  expect(await succeed('job', 'run', 'daily-fraud', '--date', '2024-03-10')).toBe(
    '3 steps done for 2024-03-10\n',
  );
  expect(JSON.parse(readFileSync(inJobs('reports/2024-03-10.json'), 'utf8'))).toEqual({
    describe: '1 of 3 purchases were fraud',
  });
});

test('a file that is saved later is run; its SQL takes values as values, copies, and changes no setting', async () => {
  writeJob(
    'queries',
    `defineJob()
      .step('echo', ({ sql }) => sql('select $text as text, $big + 1 as big, $date::varchar as date;', { text: "'; drop --", big: 5e9 }))
      .step('copy', ({ sql }) => sql('copy (select transaction_key from gold.fact_transactions where transaction_timestamp >= $time) to $file (format csv)', { file: import.meta.dirname + '/keys.csv' }))
      .sql('set', "set global memory_limit = '1MB'")
      .step('slow', { after: [], timeout: '0.2 seconds', run: ({ signal }) => sleep(600_000, 0, { signal }) })`,
  );
  const { steps } = await ended(await client.jobs.start('queries', { date: '2024-03-09' }));
  expect(Object.fromEntries(steps.map(({ name, summary, error }) => [name, summary ?? error]))).toEqual({
    echo: `[{"text":"'; drop --","big":5000000001,"date":"2024-03-09"}]`,
    copy: '[{"copied":3}]',
    set: 'A job may run one SELECT or one COPY … TO at a time.',
    slow: 'The step took longer than its timeout of 200 ms.',
  });
  expect(existsSync(inJobs('keys.csv'))).toBe(true);
});

describe('a failing step', () => {
  let failed;

  test('is retried, holds back only what depends on it, and has its log at once', async () => {
    failed = await ended(await client.jobs.start('export', { date: '2024-03-09' }));

    expect(failed).toMatchObject({ name: 'export', state: 'failed', error: 'The partner refused [number].' });
    expect(statesOf(failed)).toEqual({ fetch: 'done', send: 'failed', confirm: 'skipped', aside: 'done' });
    expect(await client.runs.logs(failed.id, { step: 'send' })).toEqual(
      expect.arrayContaining([
        expect.objectContaining({ attempt: 1, level: 'info', text: 'card [number] for 2024-03-09' }),
        expect.objectContaining({ attempt: 2, level: 'warn', text: 'with [secret]' }),
        expect.objectContaining({ level: 'error', text: expect.stringMatching(/at .*jobs\/export\.ts:9:/) }),
      ]),
    );
    expect(failed.steps.find(({ name }) => name === 'send').attempts).toBe(2);
    await expect
      .poll(
        () => worker.lines.filter((line) => line.includes('card [number]')).map((line) => JSON.parse(line)),
        patiently,
      )
      .toMatchObject([1, 2].map((attempt) => ({ run: failed.id, step: 'send', attempt })));
  });

  test('leaves no card number or secret in any history or log', async () => {
    const history = historyToJSON(await temporal.workflow.getHandle(failed.id).fetchHistory());
    const decoded = history.replace(/"data": "(.*?)"/g, (_, data) => atob(data));
    expect(decoded + worker.lines.join() + (await textOf(failed.id))).not.toMatch(
      new RegExp(`${CARD}|${TOKEN}`),
    );
  });

  test('is still there when Temporal has forgotten the run, and the run is repeated from it', async () => {
    const [before, log] = [await client.runs.list({ limit: 100 }), await client.runs.logs(failed.id)];
    await worker.end('SIGTERM');
    await temporal.workflowService.deleteWorkflowExecution({
      namespace: temporal.options.namespace,
      workflowExecution: { workflowId: failed.id },
    });
    worker = await start();
    await expect
      .poll(
        () =>
          temporal.workflow
            .getHandle(failed.id)
            .describe()
            .catch(({ name }) => name),
        patiently,
      )
      .toBe('WorkflowNotFoundError');

    expect(await client.runs.get(failed.id)).toEqual(failed);
    expect(await client.runs.logs(failed.id)).toEqual(log);
    expect((await json('runs', '--limit', '100')).map(({ id }) => id)).toEqual(before.map(({ id }) => id));
    expect((await client.runs.list({ perName: 1, state: 'failed' })).map(({ name }) => name)).toEqual([
      'export',
      'queries',
    ]);

    writeFileSync(inJobs('partner-is-up'), '');
    const { id } = await json('rerun', failed.id, '--from', 'send', '--no-wait');
    await temporal.workflow.getHandle(id).result();
    const again = await client.runs.get(id);
    expect(again).toMatchObject({ trigger: 'rerun', rerunOf: failed.id, logicalDate: '2024-03-09' });
    expect(statesOf(again)).toEqual({ fetch: 'reused', send: 'done', confirm: 'done', aside: 'reused' });
    expect(JSON.parse(again.steps.at(-1).summary).send).toBe(JSON.parse(failed.steps[0].summary).stamp);
  });
});

test('a log is followed until its run ends', async () => {
  const started = await client.jobs.start('gated', { date: '2024-01-01' });
  const following = succeed('logs', started.id, '--follow');
  await shellOf(started.id);
  await expect
    .poll(() => client.runs.list({ state: 'running' }), patiently)
    .toMatchObject([{ steps: [{ state: 'done' }, { state: 'running' }] }]);
  await expect(client.runs.rerun(started.id)).rejects.toThrow('still running');
  openGate('2024-01-01');

  const lines = (await following).trim().split('\n');
  expect(lines.filter((line) => /first has run|\] through|Started/.test(line))).toHaveLength(4);
  expect(lines.at(-1)).toMatch(/2 steps done for 2024-01-01$/);
});

test('a cancelled run stops its command', async () => {
  const started = await client.jobs.start('gated', { date: '2024-01-02' });
  const shell = await shellOf(started.id);
  await succeed('cancel', started.id);

  expect(await ended(started)).toMatchObject({
    state: 'cancelled',
    steps: [{ state: 'done' }, { state: 'cancelled' }],
  });
  expect(identify(shell)).toBeUndefined();
  await expect(client.runs.cancel(started.id)).rejects.toThrow('ended already');
  await expect(client.runs.get('no-such')).rejects.toThrow('There is no run "no-such"');
});

test('a run that is terminated or times out has a record too', async () => {
  const started = await client.jobs.start('gated', { date: '2024-01-03' });
  await shellOf(started.id);
  await temporal.workflow.getHandle(started.id).terminate('No longer needed');
  const options = {
    workflowId: 'late',
    taskQueue: 'nobody',
    workflowExecutionTimeout: 100,
    args: [{ pipeline: 'ulb' }],
  };
  await temporal.workflow.execute('retrain', options).catch(() => undefined);

  expect(await client.runs.get(started.id)).toMatchObject({
    state: 'cancelled',
    error: 'The run was terminated: No longer needed',
    steps: [{ state: 'done' }, { state: 'cancelled' }],
  });
  expect(await client.runs.get('late')).toMatchObject({
    name: 'retrain-ulb',
    state: 'failed',
    error: expect.stringContaining('limit'),
  });
});

describe("Airflow's reported faults", () => {
  test('24 hourly partitions are backfilled one at a time, in date order', async () => {
    await (await client.runs.backfill({ job: 'hourly', from: '2024-02-29', to: '2024-02-29' })).result();

    await expect.poll(() => runsOf('hourly'), patiently).toHaveLength(24);
    const runs = await runsOf('hourly');
    expect(runs.map(({ steps }) => Number(steps[0].summary))).toEqual([...Array(24).keys()]);
    expect(runs[5]).toMatchObject({ trigger: 'backfill', logicalDate: '2024-02-29T05:00:00Z' });
    expect(runs.filter((each, at) => at > 0 && each.startedAt < runs[at - 1].endedAt)).toEqual([]);
  });

  test('a rerun keeps to the limit of a backfill, which leaves out the dates that are done', async () => {
    const inSteps = async (step) =>
      (await client.runs.list({ name: 'gated', state: 'running' }))
        .filter(({ steps }) => steps.at(-1)?.name === step)
        .map(({ logicalDate }) => logicalDate)
        .sort();
    const [done, ...others] = await runsOf('gated');
    const backfill = await client.runs.backfill({
      job: 'gated',
      from: '2024-01-01',
      to: '2024-01-04',
      concurrency: 2,
      missingOnly: true,
    });
    await expect.poll(() => inSteps('wait'), patiently).toEqual(['2024-01-02', '2024-01-03']);
    const rerun = await client.runs.rerun(done.id);
    await expect.poll(() => inSteps('wait for the run before'), patiently).toEqual(['2024-01-01']);
    openGate('2024-01-02', '2024-01-03', '2024-01-04');

    expect((await backfill.result()).summary).toBe('3 runs done, from 2024-01-02 to 2024-01-04');
    await rerun.result();
    expect(mostAtOnce((await runsOf('gated')).slice(1 + others.length))).toBe(2);
  });

  test('resuming a job starts no run until its next tick', async () => {
    writeJob('ticking', "defineJob({ cron: '0 0 29 2 *' }).step('tick', () => 1)");
    await expect.poll(() => scheduleOf('ticking'), patiently).toBeDefined();
    await client.schedules.pause('ticking');
    writeJob('ticking', "defineJob({ cron: '* * * * * *' }).step('tick', () => 1)");
    await expect
      .poll(() => scheduleOf('ticking'), patiently)
      .toMatchObject({ when: '* * * * * * UTC', paused: true });
    const ticksPassed = Date.now() + 2_000;
    await expect.poll(Date.now, patiently).toBeGreaterThan(ticksPassed);

    await client.schedules.resume('ticking');

    await expect.poll(async () => (await runsOf('ticking'))[0]?.state, patiently).toBe('done');
    const [first] = await runsOf('ticking');
    expect(first.trigger).toBe('schedule');
    expect(Date.parse(first.logicalDate)).toBeGreaterThan(ticksPassed);
    rmSync(inJobs('ticking.ts'));
    await expect.poll(() => scheduleOf('ticking'), patiently).toBeUndefined();
  });
});

test('a killed worker takes its command along, and the next goes on from that step with nothing lost', async () => {
  const started = await client.jobs.start('gated', { date: '2024-01-05' });
  const shell = await shellOf(started.id);
  await worker.end('SIGKILL');
  await expect.poll(() => identify(shell), patiently).toBeUndefined();
  expect(statesOf(await client.runs.get(started.id))).toEqual({ first: 'done', wait: 'running' });
  openGate('2024-01-05');
  worker = await start();

  expect(await ended(started)).toMatchObject({ state: 'done', steps: [{ attempts: 1 }, { attempts: 2 }] });
  expect((await textOf(started.id)).match(/first has run|pid \d+/g)).toHaveLength(3);
});

test('the histories of jobs and backfills replay', async () => {
  const shapes = new Map();
  for await (const { workflowId, type, status } of temporal.workflow.list({
    query: "WorkflowType IN ('job', 'backfill')",
  }))
    shapes.set(
      `${type}-${status.name.toLowerCase()}`,
      shapes.get(`${type}-${status.name.toLowerCase()}`) ?? workflowId,
    );
  const histories = await Promise.all(
    [...shapes].map(async ([shape, workflowId]) => ({
      shape,
      workflowId,
      history: await temporal.workflow.getHandle(workflowId).fetchHistory(),
    })),
  );
  expect([...shapes.keys()]).toEqual(
    expect.arrayContaining(['job-completed', 'job-failed', 'backfill-completed']),
  );
  expect(await replayFailures(histories)).toEqual([]);
  if (process.env.SAVE_HISTORIES)
    for (const { shape, history } of histories)
      saveHistory(`${process.env.SAVE_HISTORIES}-${shape}`, history);
});
