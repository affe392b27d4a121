#!/usr/bin/env bash
# Installs this package, and generates the Prisma client.
set -euo pipefail
cd "$(dirname "$0")"
npm ls >/dev/null 2>&1 || npm ci
# Generating needs no schema engine, and naming one keeps Prisma from downloading it.
PRISMA_SCHEMA_ENGINE_BINARY=$(command -v node) CHECKPOINT_DISABLE=1 npx prisma generate --no-hints
