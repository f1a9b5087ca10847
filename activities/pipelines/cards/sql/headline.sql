select
  count(*) as facts,
  coalesce(sum(is_fraud), 0) as frauds,
  coalesce(sum(transaction_amount), 0) as amount,
  (select count(*) from gold.dim_customer) as cards,
  (select count(*) from gold.dim_merchant) as merchants,
  (select count(*) from gold.dim_location) as places,
  (select count(*) from gold.dim_time) as hours,
  (select count(*) from gold.fraud_predictions) as predictions
from gold.fact_transactions
