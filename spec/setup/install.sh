#!/usr/bin/env bash
# Installs the locked packages of each folder that is named, unless they are installed already.
set -euo pipefail

for folder in "$@"; do
  (cd "$folder" && { npm ls >/dev/null 2>&1 || npm ci --loglevel warn; })
done
