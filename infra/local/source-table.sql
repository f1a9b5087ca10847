create table if not exists transactions (
  trans_date_trans_time timestamp, cc_num bigint, merchant text, category text, amt numeric(10, 2),
  first text, last text, gender char(1), street text, city text, state text, zip integer,
  lat float8, long float8, city_pop integer, job text, dob date, trans_num text primary key,
  unix_time bigint, merch_lat float8, merch_long float8, is_fraud smallint
)
