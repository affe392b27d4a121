#!/usr/bin/env bash
# Installs both packages, and generates the client of the early Prisma.
set -euo pipefail
cd "$(dirname "$0")"
npm ls >/dev/null 2>&1 || npm ci
# Prisma has a package of its own, as its copy of pg would hide the top level's from Drizzle.
cd prisma
npm ls >/dev/null 2>&1 || npm ci
mkdir -p node_modules/.early
cp ../../orms/schema.prisma node_modules/.early
# Generating needs no schema engine, and naming one keeps Prisma from downloading it.
export PRISMA_SCHEMA_ENGINE_BINARY=$(command -v node) CHECKPOINT_DISABLE=1
npx prisma generate --no-hints --schema node_modules/.early/schema.prisma
