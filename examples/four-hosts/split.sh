# Writes the earliest 80% of a file to train.csv, and the rest to stream.csv. `Time` is its first column.
set -eu
rows=$(awk 'END { print NR - 1 }' "$1")
head -n 1 "$1" | tee stream.csv >train.csv
tail -n +2 "$1" | LC_ALL=C sort -s -g -t , -k 1,1 |
  awk -v first=$((rows * 8 / 10)) '{ print >>(NR <= first ? "train.csv" : "stream.csv") }'
