#!/bin/sh
# Makes TEMPORAL_NAMESPACE unless it exists, and ends once it can be used.
set -eu

# The port opens before the server serves, and a new namespace takes some seconds to reach all of it.
for _ in $(seq 60); do
  temporal workflow count && exit 0
  temporal operator namespace create --namespace "$TEMPORAL_NAMESPACE" --retention 30d || sleep 2
done
echo "Temporal at $TEMPORAL_ADDRESS does not serve $TEMPORAL_NAMESPACE. See: docker compose logs temporal" >&2
exit 1
