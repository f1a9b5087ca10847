-- The purchases with more than one change.
select key_hash from bronze.transactions group by key_hash having count(*) > 1
