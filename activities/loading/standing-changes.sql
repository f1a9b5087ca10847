-- Of `changes`, those that still count: each once, and none from before its key's last delete.
with ordered as (
  select
    *,
    row_number() over in_order as change,
    lag(operation) over in_order as operation_before
  from changes
  window in_order as (partition by changed_key order by bronze_version, source_rank, source, position)
),

-- A connector that restarts sends events again. A tombstone right behind a delete is only part of that delete.
first_copies as (
  select * from ordered
  qualify case
    when source_event is null then true
    when source_event = 'tombstone' then operation_before is distinct from 'd'
    else row_number() over (partition by changed_key, operation, source_event order by change) = 1
  end
)

select * exclude (changed_key, operation_before) from first_copies
qualify change > coalesce(max(change) filter (operation = 'd') over (partition by changed_key), 0)
