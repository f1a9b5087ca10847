#!/bin/sh
# Runs SeaweedFS, which takes its keys from the environment.
set -eu
AWS_ACCESS_KEY_ID=$(cat /run/secrets/s3-key-id)
AWS_SECRET_ACCESS_KEY=$(cat /run/secrets/s3-secret-key)
export AWS_ACCESS_KEY_ID AWS_SECRET_ACCESS_KEY

# Without all four, the filer and volume ports serve every object to anyone.
key=$(cat /run/secrets/s3-signing-key)
export WEED_JWT_SIGNING_KEY="$key" WEED_JWT_SIGNING_READ_KEY="$key"
export WEED_JWT_FILER_SIGNING_KEY="$key" WEED_JWT_FILER_SIGNING_READ_KEY="$key"

exec weed mini -dir=/data -bucket=lakehouse -ip=127.0.0.1 -ip.bind=0.0.0.0 -s3.port=8333 \
  -s3.port.iceberg=0 -s3.port.lance=0 -admin.ui=false -webdav=false -master.telemetry=false \
  -master.volumeSizeLimitMB=1024 -volume.max=1000 -volume.preStopSeconds=0
