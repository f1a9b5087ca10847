-- A merchant with fraud in the newest 30 days of the data.
-- @key merchant_key
-- @check select merchant_key from gold.risky_merchants
--   where last_fraud_day > (select transaction_date from gold.latest_metrics)
with recent as (
  select merchant_key, day, purchases, frauds
  from gold.merchant_days
  where day > (select transaction_date - 30 from gold.latest_metrics)
)

select
  merchant_key,
  merchant_name,
  merchant_category,
  sum(purchases) as purchases,
  sum(frauds) as frauds,
  max(day) filter (frauds > 0) as last_fraud_day
from recent
join gold.dim_merchant using (merchant_key)
group by merchant_key, merchant_name, merchant_category
having sum(frauds) > 0
