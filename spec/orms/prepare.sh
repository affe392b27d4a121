#!/usr/bin/env bash
# Installs this package, and generates a Prisma client for each database.
set -euo pipefail
cd "$(dirname "$0")"
npm ls >/dev/null 2>&1 || npm ci
# Generating needs no schema engine, and naming one keeps Prisma from downloading it.
export PRISMA_SCHEMA_ENGINE_BINARY=$(command -v node) CHECKPOINT_DISABLE=1
rm -rf generated
npx prisma generate --no-hints
for database in mysql sqlite; do
  sed "s/\"postgresql\"/\"$database\"/; s/\"generated\"/\"$database\"/" schema.prisma >"generated/$database.prisma"
  npx prisma generate --no-hints --schema "generated/$database.prisma"
done
