#!/usr/bin/env bash
# Copies the checkout into an existing folder. The copy is like a fresh clone, without installed
# packages or a build, but it has the changes that are not committed yet.
set -euo pipefail
target=$(realpath "$1")
cd "$(dirname "$0")/../.."

git ls-files -z --cached --others --exclude-standard |
  tar --create --null --files-from - --ignore-failed-read |
  tar --extract --directory "$target"
