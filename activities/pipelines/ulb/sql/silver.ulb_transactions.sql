-- Nearly every purchase has one change. Only the others are ranked, so most rows just stream through.
with current_rows as (
  select * from bronze.ulb_transactions anti join contested using (key_hash) where operation <> 'd'
  union all
  select * from resolved
)

select
  transaction_id, "Time", columns('^V\d+$'), "Amount", "Class",
  trans_timestamp, is_fraud, is_labelled,
  key_hash, ingestion_time
from with_ulb_features('current_rows')
