#!/usr/bin/env bash
# Each group gets a process, and so an optimiser, of its own. Name groups to run only those.
set -euo pipefail
cd "$(dirname "$0")"
npm ls >/dev/null 2>&1 || npm ci

node -p '`Node ${process.version}, ${os.cpus().length} × ${os.cpus()[0].model}`'
for group in ${@:-dispatch success http transactions checked sandbox scale lint memory size}; do
  case $group in
    transactions | checked | sandbox | scale)
      bash ../orms/prepare.sh >/dev/null
      bash ../support/with-servers.sh node --expose-gc --import tsx "$group.js"
      ;;
    http)
      npm ls --prefix ../hosts/newest >/dev/null 2>&1 || npm ci --prefix ../hosts/newest
      node http.js
      ;;
    size) node ../package/size.js ;;
    *) node --expose-gc "$group.js" ;;
  esac
done
