# Waits up to two minutes until every row of the file has a live prediction in the lake.
set -eu
sent=$(awk 'END { print NR - 1 }' "$1")
for _ in $(seq 60); do
  scored=$(fraudlake sql "select count(*) from gold.ulb_predictions where scored_by = 'live'" --format csv | tail -n 1)
  echo "$scored of $sent purchases are scored."
  [ "$scored" = "$sent" ] && exit
  sleep 2
done
exit 1
