// An operator's and an analyst's day, in order, in Chromium and over HTTP, on a stack that `up` starts.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { request } from 'undici';
import { beforeAll, describe, expect, test } from 'vitest';
import { Broker } from '../../activities/stream/broker.ts';
import { OPERATIONS } from '../../client/console/operations.ts';
import { PAGE_PATHS, ROUTES } from '../../client/console/routes.ts';
import { atEnd, needs, servers } from '../support/fixtures.ts';
import { openHome } from '../support/home.ts';
import { CARD, csv, purchase } from '../support/purchases.ts';
import { button, openConsole, openTab, panel, shows } from './browser.ts';

const MARKUP = '<img src=x onerror=alert(1)>';
const FORMULA = `=1+1${MARKUP}`;
const TOKEN = 'a token for the tests';
const ALERTS_TOPIC = `alerts-${randomUUID()}`;
const patiently = { timeout: 90_000, interval: 250 };

const { folder, client, run, succeed, start } = openHome();
const write = (name, content) => (writeFileSync(join(folder, name), content), name);
const one = async (query) => (await client.sql(query))[0];

const SETTLE = `
import { appendFileSync, existsSync } from 'node:fs';
import { defineJob } from 'fraudlake';

export default defineJob()
  .step('fetch', () => appendFileSync(${JSON.stringify(join(folder, 'fetched'))}, 'x'))
  .step('post', ({ log }) => {
    log.info('The bank says: ${MARKUP}');
    if (!existsSync(${JSON.stringify(join(folder, 'bank-is-open'))})) throw new Error('The bank is closed.');
  })
  .step('confirm', () => {});
`;
const LINGER = `import { defineJob } from 'fraudlake';
export default defineJob().shell('wait', 'sleep 600');`;

let summary, url;

async function ask(path, body, headers, base = url) {
  const sent = body !== undefined && {
    method: 'POST',
    body: typeof body === 'string' ? body : JSON.stringify(body),
  };
  const answer = await request(base + path, { headers, reset: true, ...sent });
  const text = await answer.body.text();
  const isJson = answer.headers['content-type']?.includes('json');
  return { status: answer.statusCode, headers: answer.headers, body: isJson ? JSON.parse(text) : text };
}
const sql = (query) => ask('/api/sql', { query });
const isPaused = async (id) => (await client.schedules.list()).find((each) => each.id === id).paused;

/** A second console on the same lake. It asks for a token, and has a Kafka. */
let guarded;
const guardedConsole = () =>
  (guarded ??= start(['console', '--port', '0'], 'Listening', {
    FRAUDLAKE_CONSOLE_TOKEN: TOKEN,
    ...(servers.kafka && {
      FRAUDLAKE_STREAMS: 'true',
      KAFKA_BROKERS: servers.kafka.brokers.join(),
      FRAUDLAKE_CARD_ALERTS_TOPIC: ALERTS_TOPIC,
    }),
  }).then(({ lines }) => /http\S+/.exec(lines.at(-1))[0]));

async function signIn(page, token) {
  await page.getByLabel('Token', { exact: true }).fill(token);
  await page.keyboard.press('Enter');
}

beforeAll(async () => {
  await succeed('generate', 'year.csv', '--rows', '20000');
  // A burst at night, which nobody has labelled, at a merchant with a hostile name.
  const burst = [1, 2, 3, 4, 5].map((n) =>
    purchase({
      trans_num: `night-${n}`,
      trans_date_trans_time: `2026-01-05 23:${n}0:00`,
      merchant: FORMULA,
      category: 'shopping_net',
      amt: '900',
      is_fraud: n === 1 ? '1' : '',
    }),
  );
  mkdirSync(join(folder, 'jobs'));
  write('jobs/settle.ts', SETTLE);
  write('jobs/linger.ts', LINGER);
  write(
    'fraudlake.yaml',
    'jobs: jobs\nconsole:\n  sql_seconds: 5\nschedules:\n  refresh_seconds: 3000000000\n',
  );
  summary = await succeed('up', '--detach', 'year.csv', write('burst.csv', csv(burst)));
  url = client.env().FRAUDLAKE_CONSOLE_URL;
});

test("`up` prints the console's link", () => {
  expect(summary).toContain(`Console   ${url}\n`);
});

describe('Pipelines', () => {
  test('a failing step is found, its log read, and the run repeated from that step', async (context) => {
    const page = await openConsole(context, `${url}/?name=settle`);
    await shows(panel(page, 'settle'), 'No runs yet');
    await button(panel(page, 'settle'), 'Run now').click();
    await shows(panel(page, 'Pipelines and jobs'), /^settle\s+failed/);

    // With no choice made, the failure comes first. The keyboard finds the step.
    await page.goto(url);
    await page.getByRole('button', { name: /^Run of .*: failed/ }).focus();
    for (const key of ['ArrowDown', 'ArrowDown', 'Enter']) await page.keyboard.press(key);
    const drawer = page.getByRole('dialog');
    await shows(drawer.getByRole('alert'), 'The bank is closed.');
    await shows(drawer.getByRole('log'), `The bank says: ${MARKUP}`);
    const [failed] = await client.runs.list({ name: 'settle' });
    expect(await drawer.getByRole('link', { name: 'Open in Temporal' }).getAttribute('href')).toBe(
      failed.link,
    );

    write('bank-is-open', '');
    await button(drawer, 'Rerun from this step').click();
    await shows(drawer, /State\s+done[^]*Trigger\s+rerun/);
    await page.keyboard.press('Escape');
    for (const name of [/^fetch, .*: reused/, /^post, .*: done/, /^confirm, .*: done/])
      await page.getByRole('button', { name }).waitFor();
    expect(readFileSync(join(folder, 'fetched'), 'utf8')).toBe('x');
  });

  test('a job is started for a date, and cancelled', async (context) => {
    const page = await openConsole(context, `${url}/?name=linger`);
    await button(page, 'Run for a date').click();
    await page.getByLabel('Logical date').fill('2025-03-01');
    await button(page, 'Start').click();
    await page.getByRole('button', { name: /^wait, .*: running/ }).click();
    await button(page, 'Cancel run').click();
    await shows(page.getByRole('dialog'), /State\s+cancelled[^]*Logical date\s+2025-03-01/);
  });

  test('schedules are paused, resumed and triggered, and tables show their freshness', async (context) => {
    const page = await openConsole(context, url);
    const schedule = (id) => panel(page, 'Schedules').getByRole('row').filter({ hasText: id });
    await shows(schedule('retrain-cards'), / 02:00:00/);
    await button(schedule('retrain-cards'), 'Pause').click();
    await shows(schedule('retrain-cards'), 'paused');
    expect(await isPaused('retrain-cards')).toBe(true);
    await button(schedule('retrain-cards'), 'Resume').click();
    await shows(schedule('retrain-cards'), / 02:00:00/);
    await button(schedule('refresh-ulb'), 'Run now').click();
    await shows(panel(page, 'Pipelines and jobs'), /refresh-ulb\s+done/);

    await page.getByRole('button', { name: /^gold.fact_transactions 20K rows · .*(now|ago)$/ }).click();
    await shows(panel(page, 'Tables'), /20,005 rows, at version \d+ .* Made from .*silver.transactions/);
    const { TEMPORAL_UI_URL, MLFLOW_TRACKING_URI } = client.env();
    const href = (name) => page.getByRole('link', { name }).getAttribute('href');
    expect([await href('Temporal UI'), await href('MLflow')]).toEqual([TEMPORAL_UI_URL, MLFLOW_TRACKING_URI]);
  });
});

test("Fraud draws gold's figures for the chosen days", async (context) => {
  const page = await openConsole(context, `${url}/fraud`);
  const figure = (name) => page.getByRole('group', { name, exact: true });
  await shows(figure('Purchases'), '20,005');
  for (const name of ['Trend', 'Hour', 'Amount', 'Category', 'State'])
    await panel(page, name).locator('.recharts-bar-rectangle path').first().waitFor({ state: 'attached' });

  await page.getByLabel('First day').fill('2025-03-01');
  await page.getByLabel('Last day').fill('2025-05-31');
  const { purchases, frauds } =
    await one(`select format('{:,}', count(*)) as purchases, sum(is_fraud) as frauds
    from gold.fact_transactions where transaction_timestamp >= '2025-03-01 00:00:00Z' and transaction_timestamp < '2025-06-01 00:00:00Z'`);
  await shows(figure('Purchases'), new RegExp(`\\s${purchases}(\\s|$)`));
  await shows(figure('Frauds'), new RegExp(`\\s${frauds}\\s`));

  await page.getByText('7 days').click();
  await shows(panel(page, 'Merchants'), FORMULA);
  await page.goto(`${url}/fraud?from=2001-01-01&to=2001-01-02`);
  await shows(panel(page, 'Trend'), 'Nothing in these days');
});

test("an alert is labelled, and the label is in the next training's data", async (context) => {
  const page = await openConsole(context, `${url}/alerts`);
  await page.getByLabel('Search the alerts').fill('night-');
  const row = (id) => page.getByRole('row').filter({ hasText: id });
  await shows(row('night-5'), FORMULA);
  // Reasons that are worked out from the lake are the ones that a scorer gives.
  const [{ reasons }] = await client.scoring.score([
    await one(`select trans_num, cc_num, first, last, dob, gender, city_pop, amt, category,
      lat, long, merch_lat, merch_long, '2026-01-05 23:50:00' as trans_date_trans_time from silver.transactions where trans_num = 'night-5'`),
  ]);
  expect(reasons).not.toEqual([]);
  expect(await row('night-5').getByRole('listitem').allInnerTexts()).toEqual(reasons);
  expect(JSON.stringify((await ask('/api/alerts')).body)).not.toContain(CARD);

  await button(row('night-5'), 'Fraud').click();
  await row('night-4').press('f');
  await row('night-3').press('g');
  for (const id of ['night-5', 'night-4', 'night-3']) await shows(row(id), 'Saved');
  await page.reload();
  await row('night-3').getByRole('button', { name: 'Genuine', pressed: true }).waitFor();

  await client.retrain();
  expect(
    await client.sql(
      `select trans_num, is_fraud from silver.transactions where trans_num like 'night-%' and is_labelled = 1 order by 1`,
    ),
  ).toEqual(
    [
      [1, 1],
      [3, 0],
      [4, 1],
      [5, 1],
    ].map(([n, is_fraud]) => ({ trans_num: `night-${n}`, is_fraud })),
  );
  const trainings = await client.runs.list({ name: 'retrain-cards' });
  expect(trainings.map(({ steps }) => steps.find(({ name }) => name === 'check data').summary)).toEqual([
    expect.stringMatching(/20,004 .* 163 frauds/),
    expect.stringMatching(/20,001 .* 161 frauds/),
  ]);
});

test('Models compares versions, costs thresholds, shows drift, shadows, promotes and rolls back', async (context) => {
  const page = await openConsole(context, `${url}/models`);
  const { version: champion } = await client.models.champion();
  const other = 3 - champion;
  const row = (version) =>
    page.getByRole('row').filter({ has: page.getByLabel(`Compare version ${version}`) });
  await shows(row(champion), 'champion');
  await expect
    .poll(() => panel(page, 'Precision and recall').locator('.recharts-line-curve').count(), patiently)
    .toBe(2);

  const { curve } = await client.insights.evaluation(champion);
  await page.getByRole('slider', { name: 'Threshold' }).press('Home');
  const alerts = curve[0].alertsPerDay.toLocaleString('en-US', { maximumSignificantDigits: 3 });
  await shows(page.getByRole('group', { name: 'Alerts a day' }), alerts);
  await shows(panel(page, 'Drift'), /fraud_score\s+\d\.\d+\s+(stable|moderate|large)[^]*amt/);

  await button(row(other), 'Shadow').click();
  await shows(panel(page, 'Shadow'), `Version ${other} is in shadow`);
  await button(page, 'End shadow').click();
  await panel(page, 'Shadow').waitFor({ state: 'detached' });

  for (const [within, name, expected] of [
    [row(other), 'Promote', other],
    [panel(page, 'Versions'), 'Roll back', champion],
  ]) {
    await button(within, name).click();
    await button(page.getByRole('dialog'), name).click();
    await shows(row(expected), 'champion');
    expect((await client.models.champion()).version).toBe(expected);
  }
  await page.getByText('ulb', { exact: true }).click();
  await shows(page.getByRole('main'), 'No model yet');
});

test("SQL runs, explains a refusal and downloads, and users' text stays text", async (context) => {
  const page = await openConsole(context, `${url}/sql`);
  const enter = async (query) => {
    await page.getByLabel('Query', { exact: true }).fill(query);
    await page.keyboard.press('Control+Enter');
  };
  await button(page, 'gold.dim_merchant').click();
  await button(page, 'Show 100 rows').click();
  await shows(panel(page, 'Result'), /merchant_name[^]*100 rows/);

  await enter('from silver.transactions');
  await shows(panel(page, 'Result').getByRole('alert'), 'The query did not run');

  await enter(
    `select merchant_name as "@${MARKUP}", -1 as n from gold.dim_merchant where merchant_name like '=%'`,
  );
  await shows(panel(page, 'Result'), '1 row,');
  expect(await panel(page, 'Result').locator('th, td').allInnerTexts()).toEqual([
    `@${MARKUP}`,
    'n',
    FORMULA,
    '-1',
  ]);
  const [download] = await Promise.all([page.waitForEvent('download'), button(page, 'Download CSV').click()]);
  const text = readFileSync(await download.path(), 'utf8');
  expect(text.trim().replaceAll('"', '').split(/\r?\n/)).toEqual([`'@${MARKUP},n`, `'${FORMULA},-1`]);
});

test("the pages follow the system's colours, remember a choice, and are reached by keyboard", async (context) => {
  const page = await openConsole(context, `${url}/sql`, { colorScheme: 'dark' });
  const isDark = () =>
    page.evaluate(() => Number(/\d+/.exec(getComputedStyle(document.body).backgroundColor)[0]) < 128);
  await button(page, 'Switch to light colours').waitFor();
  expect(await isDark()).toBe(true);
  for (const key of ['Tab', 'Tab', 'Enter']) await page.keyboard.press(key);
  await button(page, 'Switch to dark colours').waitFor();
  await page.reload();
  await button(page, 'Switch to dark colours').waitFor();
  expect(await isDark()).toBe(false);
  for (const key of ['Tab', 'Tab', 'Tab', 'Tab', 'Tab', 'Enter']) await page.keyboard.press(key);
  await expect.poll(() => page.title(), patiently).toBe('Alerts · fraudlake');
});

test('a page says that it waits, then why it has no answer, and tries again', async (context) => {
  const page = await openConsole(context, `${url}/sql`);
  const held = new Promise((hold) => page.route('**/api/alerts', hold, { times: 1 }));
  await page.getByRole('link', { name: 'Alerts' }).click();
  await page.getByRole('progressbar', { name: 'Loading' }).waitFor();
  await page.route('**/api/alerts', (route) => route.abort());
  await (await held).abort();
  await shows(page.getByRole('alert'), 'The console does not answer');
  await page.unrouteAll();
  await shows(page.getByRole('main'), 'night-5');
});

describe('over HTTP', () => {
  test('every route is in the OpenAPI document, and answers as that says', async () => {
    const { paths } = (await ask('/api/openapi.json')).body;
    const [{ id }] = await client.runs.list({ name: 'refresh-cards' });
    const values = { id: encodeURIComponent(id), chart: 'trend', version: 1 };
    for (const [name, [method, path]] of Object.entries(ROUTES)) {
      expect(paths[path][method.toLowerCase()].operationId).toBe(name);
      if (method !== 'GET') continue;
      const { status, body } = await ask(path.replace(/\{(\w+)\}/, (_, field) => values[field]));
      expect([name, status, OPERATIONS[name].answer.safeParse(body).error]).toEqual([name, 200, undefined]);
    }
  });

  test('/metrics is for Prometheus', async () => {
    expect(await ask('/metrics')).toMatchObject({
      status: 200,
      headers: { 'content-type': expect.stringContaining('version=0.0.4') },
      body: expect.stringMatching(/^# TYPE fraudlake_/m),
    });
  });

  test.for([
    ['/api/sql', '{"query":', 400, 'not JSON'],
    ['/api/sql', '[]', 400, 'JSON object'],
    ['/api/sql', { sql: 'select 1' }, 400, 'query'],
    ['/api/sql', { query: ' '.repeat(300_000) }, 413, 'at most'],
    ['/api/charts/trend?from=2025-02-30', undefined, 400, 'from'],
    ['/api/runs/none', undefined, 400, 'none'],
    ['/api/schedules/none/pause', {}, 400, 'no schedule'],
    ['/api/models/9/promote', {}, 400, 'no version 9'],
    ['/api/labels', { transaction_id: 'none', label: 'fraud' }, 400, 'no card purchase'],
    ['/assets/..%2Fsite.js', undefined, 404, 'no such route'],
  ])('%s refuses what is wrong, and names it (%#)', async ([path, body, status, cause]) => {
    expect(await ask(path, body)).toMatchObject({ status, body: { error: expect.stringContaining(cause) } });
  });
});

describe('security', () => {
  test('the console listens on loopback', (context) => {
    needs(context, existsSync('/proc/net/tcp'), '/proc/net/tcp');
    const port = Number(new URL(url).port).toString(16).toUpperCase().padStart(4, '0');
    const listening = new RegExp(`(\\w+):${port} 0+:0000 0A`, 'g');
    const sockets = readFileSync('/proc/net/tcp', 'utf8').matchAll(listening);
    expect([...sockets].map(([, address]) => address)).toEqual(['0100007F']);
  });

  test('on any other address it requires a token, for every route', async () => {
    expect(await run(['console', '--listen', '0.0.0.0', '--port', '0'])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining('Set FRAUDLAKE_CONSOLE_TOKEN'),
    });
    const base = await guardedConsole();
    const { paths } = (await ask('/api/openapi.json', undefined, { authorization: `Bearer ${TOKEN}` }, base))
      .body;
    for (const [path, methods] of Object.entries({ ...paths, '/': { get: {} } }))
      for (const method of Object.keys(methods))
        for (const headers of [{}, { authorization: 'Bearer a guess' }]) {
          const { status } = await ask(path, method === 'post' ? {} : undefined, headers, base);
          expect([path, status]).toEqual([path, path === '/health' ? 200 : 401]);
        }
  });

  test('a person signs in with the token, and out again', async (context) => {
    const page = await openConsole(context, `${await guardedConsole()}/fraud`);
    await signIn(page, 'a guess');
    await shows(page.getByRole('main'), 'That is not the token.');
    await signIn(page, TOKEN);
    await shows(page.getByRole('main'), '20,005');
    await page.reload();
    await shows(page.getByRole('main'), '20,005');
    expect(await page.context().cookies()).toEqual([]);
    await button(page, 'Sign out').click();
    await page.getByRole('heading', { name: 'Sign in to fraudlake' }).waitFor();
  });

  test.for([
    { host: 'elsewhere.example' },
    { host: '127.0.0.1.elsewhere.example', origin: 'http://127.0.0.1.elsewhere.example' },
    { origin: 'https://elsewhere.example' },
    { origin: 'http://127.0.0.1:1' },
    { origin: 'null' },
    { 'sec-fetch-site': 'cross-site' },
  ])('it checks Host and Origin: %j is refused', async (headers) => {
    expect((await ask('/api/schedules/retrain-ulb/pause', {}, headers)).status).toBe(403);
    expect((await ask('/api/alerts', undefined, headers)).status).toBe(403);
    expect(await isPaused('retrain-ulb')).toBe(false);
  });

  test('another site can neither drive it nor frame it', async (context) => {
    for (const path of [...PAGE_PATHS, '/api/about'])
      expect((await ask(path)).headers).toMatchObject({
        'x-frame-options': 'DENY',
        'content-security-policy': expect.stringMatching(/^default-src 'none';.*frame-ancestors 'none'/),
      });

    const pause = `${url}/api/schedules/retrain-ulb/pause`;
    const site = createServer((_, response) =>
      response
        .setHeader('content-type', 'text/html')
        .end(
          `<iframe src="${url}"></iframe><form method="post" action="${pause}"><button>Go</button></form>`,
        ),
    );
    await once(site.listen(0, '127.0.0.1'), 'listening');
    context.onTestFinished(() => void site.close());
    const page = await openTab(context);
    await page.goto(`http://127.0.0.1:${site.address().port}`);
    expect(page.frames()[1].url()).toMatch(/^chrome-error:/);
    await button(page, 'Go').click();
    await shows(page.locator('body'), 'Requests from other sites are refused.');
    expect(await isPaused('retrain-ulb')).toBe(false);
  });

  test('SQL reads gold', async () => {
    expect(await sql('select count(*) as n from gold.fact_transactions')).toMatchObject({
      status: 200,
      body: { columns: [{ name: 'n' }], rows: [['20005']], isCut: false },
    });
  });

  test.for([
    ['file', () => `from read_text('${join(folder, 'burst.csv')}')`],
    ['file by its name', () => `from '${join(folder, 'burst.csv')}'`],
    ['folder', () => `from glob('${folder}/*')`],
    ['secret', () => 'from duckdb_secrets()'],
    ['setting', () => "select current_setting('temp_directory')"],
    ['list of settings', () => 'from duckdb_settings()'],
    ['bronze table', () => 'from bronze.transactions'],
    ['silver table', () => 'from gold.dim_time, silver.transactions'],
    [
      'file of silver',
      () => `from read_parquet('${client.env().FRAUDLAKE_LAKE}/silver/transactions/**/*.parquet')`,
    ],
  ])('SQL can read no %s', async ([, query]) => {
    for (const path of ['/api/sql', '/api/sql/csv'])
      expect((await ask(path, { query: query() })).status).toBe(400);
  });

  test('SQL can write nothing', async () => {
    const out = join(folder, 'out.csv');
    for (const query of [
      `copy gold.dim_time to '${out}'`,
      `select 1; copy gold.dim_time to '${out}'`,
      `attach '${out}'`,
      'delete from gold.fact_transactions',
      'drop view gold.daily_summary',
      'create table gold.mine as select 1',
      "set memory_limit = '100GB'",
    ])
      expect([query, (await sql(query)).status]).toEqual([query, 400]);
    expect(existsSync(out)).toBe(false);
    expect((await sql('select sum(total_transactions) from gold.daily_summary')).body.rows).toEqual([
      ['20005'],
    ]);
  });

  test('SQL has limits on time, memory and rows, and the console outlives them', async () => {
    const refused = (cause) => ({ status: 400, body: { error: expect.stringMatching(cause) } });
    expect(await sql('select sum(hash(range)) from range(10000000000000)')).toMatchObject(refused(/5 s/));
    expect(await sql('select len(list(repeat(range::varchar, 1000))) from range(100000000)')).toMatchObject(
      refused(/memory/i),
    );
    const { rows, isCut } = (await sql('from range(100000000)')).body;
    expect([rows.length, isCut]).toEqual([1_000, true]);
    expect((await sql('select 1')).body.rows).toEqual([['1']]);
  });
});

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
