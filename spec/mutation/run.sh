#!/usr/bin/env bash
# Runs Stryker over the named parts, or over both. Only the followed engine needs the servers.
set -euo pipefail
cd "$(dirname "$0")/../.."
npm ci --prefix spec/mutation

stryker=(node spec/mutation/node_modules/.bin/stryker run spec/mutation/stryker.config.js)
for part in ${@:-core followed}; do
  export TACKLE_MUTATE=$part
  if [ "$part" = core ]; then "${stryker[@]}"; else bash spec/support/with-servers.sh "${stryker[@]}"; fi
done
