/** Purchases in columns, each card's together and ordered by time, then amount, then category. */
export interface Purchases {
  /** Milliseconds since 1970. */
  times: ArrayLike<number>;
  amounts: ArrayLike<number>;
  /** The model's codes; NaN for a category that it does not know. */
  categories: ArrayLike<number>;
}

export const HISTORY_FEATURES = [
  'gap',
  'previous_amt',
  'previous_category',
  'second_amt',
  'count_1h',
  'count_24h',
  'spend_24h',
  'mean_24h',
  'max_24h',
  'night_24h',
  'big_48h',
  'spend_48h',
  'mean_30d',
  'amt_ratio',
  'count_30d',
] as const;

const HOUR = 3_600_000;

// Nothing older or further back is looked at, so a scorer's memory and time per card are bounded.
export const HISTORY_MILLIS = 30 * 24 * HOUR;
export const HISTORY_PURCHASES = 1_000;

const BIG_AMOUNT = 200;

function isNight(time: number): boolean {
  const hour = ((Math.floor(time / HOUR) % 24) + 24) % 24;
  return hour >= 22 || hour < 4;
}

/** The first index in [from, to) whose time is `time` or later. */
export function firstFrom(times: ArrayLike<number>, from: number, to: number, time: number): number {
  let [low, high] = [from, to];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (times[middle]! < time) low = middle + 1;
    else high = middle;
  }
  return low;
}

/**
 * The one definition of the card-history features, for training and every scorer. The card's purchases are
 * those in [from, to); only the strictly earlier ones count, so it does not matter whether later ones are known.
 * Writes HISTORY_FEATURES into `row`, with NaN where there is nothing to measure.
 */
export function historyFeatures(
  { times, amounts, categories }: Purchases,
  { from, to }: { from: number; to: number },
  { time, amount }: { time: number; amount: number },
  row: Float32Array,
): void {
  const end = firstFrom(times, from, to, time);
  const start = firstFrom(times, Math.max(from, end - HISTORY_PURCHASES), end, time - HISTORY_MILLIS);
  let [count1h, count24h, spend24h, max24h, nights24h, big48h, spend48h, spend30d] = [
    0,
    0,
    0,
    -Infinity,
    0,
    0,
    0,
    0,
  ];
  for (let index = start; index < end; index++) {
    const [age, spent] = [time - times[index]!, amounts[index]!];
    spend30d += spent;
    if (age > 48 * HOUR) continue;
    spend48h += spent;
    if (spent > BIG_AMOUNT) big48h++;
    if (age > 24 * HOUR) continue;
    count24h++;
    spend24h += spent;
    max24h = Math.max(max24h, spent);
    if (isNight(times[index]!)) nights24h++;
    if (age <= HOUR) count1h++;
  }

  const count30d = end - start;
  const mean30d = spend30d / count30d;
  const back = (values: ArrayLike<number>, steps: number): number =>
    steps <= count30d ? values[end - steps]! : NaN;
  row.set([
    (time - back(times, 1)) / 1000,
    back(amounts, 1),
    back(categories, 1),
    back(amounts, 2),
    count1h,
    count24h,
    spend24h,
    spend24h / count24h,
    count24h > 0 ? max24h : NaN,
    nights24h / count24h,
    big48h,
    spend48h,
    mean30d,
    mean30d === 0 ? NaN : amount / mean30d,
    count30d,
  ]);
}
