#!/usr/bin/env bash
# Installs this package, unless it is installed already.
set -euo pipefail
cd "$(dirname "$0")"
npm ls >/dev/null 2>&1 || npm ci
