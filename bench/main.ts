// `npm run bench [-- --rounds N]`. docs/benchmarks.md has the method.
import { existsSync } from 'node:fs';
import { mkdtemp, rm } from 'node:fs/promises';
import { cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { measureIngest, measureScoredIngest } from './ingest.ts';
import { type Inputs, writeInputs } from './inputs.ts';
import { measureCommitToAlert, measureIdle, measureLatency } from './live.ts';
import { measureBatches, type OurFigures, peakMegabytes, withStack } from './ours.ts';
import { detection, installPeers, medallion, SCRIPTS, TWO_YEARS } from './peers.ts';
import { quantile } from './programs.ts';

interface Round {
  ours: OurFigures;
  ingest: [number, number];
  scoredIngest: number;
  limits: Record<keyof typeof LIMITS, number>;
  peers: { duckdb: number; duckdbSmall: number; sparkSmall: number; detection: number };
}

const COMPARISONS: {
  work: string;
  peer: string;
  target?: number;
  pair: (round: Round) => [number, number];
}[] = [
  {
    work: '1.86M rows, CSV to gold',
    peer: 'bare DuckDB',
    target: 3,
    pair: ({ ours, peers }) => [ours.whole, peers.duckdb],
  },
  {
    work: '10,000 more rows, scored too',
    peer: 'Spark, 10,000 rows',
    target: 0.1,
    pair: ({ ours, peers }) => [ours.increment, peers.sparkSmall],
  },
  {
    work: 'a refresh with nothing new',
    peer: 'bare DuckDB, 10,000 rows',
    pair: ({ ours, peers }) => [ours.nothingNew, peers.duckdbSmall],
  },
  {
    work: 'retrain',
    peer: 'detection.py',
    target: 1,
    pair: ({ ours, peers }) => [ours.retrain, peers.detection],
  },
  {
    work: '1M Debezium messages to bronze',
    peer: 'spark_ingest.py',
    target: 0.333,
    pair: ({ ingest }) => ingest,
  },
  {
    work: 'the same, scored too',
    peer: 'spark_ingest.py',
    target: 0.667,
    pair: ({ scoredIngest, ingest }) => [scoredIngest, ingest[1]],
  },
];

const LIMITS = {
  latency: ['message to prediction at 1,000 a second, 99th percentile (ms)', 100],
  commitToAlert: ['Postgres commit to alert, slowest (ms)', 1_000],
  idleShare: ['an idle worker (% of a core)', 5],
  workerMegabytes: ["the worker's peak memory (MB)", 1_500],
} as const;

const median = (values: number[]): number => quantile(values, 0.5);

async function playRound(folder: string, inputs: Inputs): Promise<Round> {
  return {
    ...(await withStack(folder, async (client, restart) => {
      const ours = await measureBatches(client, inputs);
      const scoredIngest = await measureScoredIngest(client, inputs.whole);
      const latency = await measureLatency(client);
      const idleShare = await measureIdle(client);
      const workerMegabytes = await peakMegabytes(client);
      await restart('--cdc');
      return {
        ours,
        scoredIngest,
        limits: { latency, idleShare, workerMegabytes, commitToAlert: await measureCommitToAlert(client) },
      };
    })),
    ingest: await withStack(folder, (client) => measureIngest(client, inputs.whole, folder)),
    peers: {
      duckdb: await medallion('duckdb', inputs.whole, folder),
      duckdbSmall: await medallion('duckdb', inputs.increment, folder),
      sparkSmall: await medallion('spark', inputs.increment, folder),
      detection: await detection(),
    },
  };
}

function print(rounds: Round[]): void {
  console.log(`Medians of ${rounds.length} on ${cpus().length} cores (${cpus()[0]?.model ?? 'unknown'})`);
  console.table(
    COMPARISONS.map(({ work, peer, target, pair }) => {
      const pairs = rounds.map(pair);
      const ratio = median(pairs.map(([ours, theirs]) => ours / theirs));
      return {
        work,
        'ours (s)': Number(median(pairs.map(([ours]) => ours)).toFixed(2)),
        peer,
        'peer (s)': Number(median(pairs.map(([, theirs]) => theirs)).toFixed(2)),
        ratio: Number(ratio.toPrecision(3)),
        target: target === undefined ? '' : `${target} ${ratio <= target ? 'met' : 'MISSED'}`,
      };
    }),
  );
  console.table(
    Object.entries(LIMITS).map(([name, [figure, limit]]) => {
      const values = rounds.map(({ limits }) => Number(limits[name as keyof typeof LIMITS].toFixed(1)));
      const worst = Math.max(...values);
      return {
        figure,
        median: median(values),
        worst,
        target: `${limit} ${worst <= limit ? 'met' : 'MISSED'}`,
      };
    }),
  );
  console.log(
    `The champion's average precision, on simulated data: ${rounds[0]!.ours.averagePrecision.toFixed(4)}`,
  );
}

if (!existsSync(SCRIPTS) || !existsSync(TWO_YEARS)) {
  console.log(`Skipped: the benchmark needs ${SCRIPTS} and ${TWO_YEARS}.`);
  process.exit();
}
// The benchmark fills a lake and promotes models, so it must not find the user's own.
for (const name of Object.keys(process.env)) {
  if (/^(AWS_|TEMPORAL_|MLFLOW_|KAFKA_|FRAUDLAKE_(LAKE|CARD_SECRET))/.test(name))
    Reflect.deleteProperty(process.env, name);
}
if (existsSync('fraudlake.yaml'))
  throw new Error('Move fraudlake.yaml aside: it may name servers that are in use.');

const { values } = parseArgs({ options: { rounds: { type: 'string', default: '3' } } });
await installPeers();
const folder = await mkdtemp(join(tmpdir(), 'fraudlake-bench-'));
try {
  const inputs = await writeInputs(folder);
  const rounds: Round[] = [];
  do {
    rounds.push(await playRound(folder, inputs));
    console.error(`Round ${rounds.length}: ${JSON.stringify(rounds.at(-1))}`);
  } while (rounds.length < Number(values.rounds));
  print(rounds);
} finally {
  await rm(folder, { recursive: true, force: true });
}
