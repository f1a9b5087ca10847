// Each morning: count the frauds of the day before, say so, and keep the figures in a file.
import { defineJob } from 'fraudlake';

export default defineJob({ cron: '0 6 * * *' })
  .sql(
    'count',
    `select count(*) as purchases, count(*) filter (is_fraud = 1) as frauds
     from gold.fact_transactions where transaction_timestamp::date = $date - 1`,
    { retries: 2, timeout: '10 minutes' },
  )
  .step('describe', ({ date, results, log }) => {
    const { purchases, frauds } = results.count[0]!;
    if (purchases === 0) log.warn(`No purchase was made on the day before ${date}.`);
    return `${frauds} of ${purchases} purchases were fraud`;
  })
  .shell('save', 'mkdir -p reports && printf "%s\\n" "$FRAUDLAKE_RESULTS" > "reports/$FRAUDLAKE_DATE.json"');
