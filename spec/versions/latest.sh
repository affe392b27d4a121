#!/usr/bin/env bash
# Runs the host and ORM specs on the latest release of each library, whatever its major version.
# It works in a copy of the checkout. To run other scripts there: npm run test:latest -- test:all
set -euo pipefail
scripts=${*:-test:hosts test:orms}

copy=$(mktemp -d)
trap 'rm -rf "$copy"' EXIT
bash "$(dirname "$0")/../setup/copy-checkout.sh" "$copy"
cd "$copy"

# Plugins often declare their support for a new major version late.
export npm_config_force=true npm_config_loglevel=error

# upgrade FOLDER FIELD [EXCEPTION...] installs the latest of each package in a field of package.json.
upgrade() {
  local names
  names=$(cd "$1" && node -p "Object.keys(require('./package.json').$2).join('\n')")
  for exception in "${@:3}"; do names=$(grep -vxF "$exception" <<<"$names"); done
  echo "=== The latest releases in $1"
  npm install --prefix "$1" --save-dev --ignore-scripts $(sed 's/$/@latest/' <<<"$names")
  # It lists the versions, and fails if a plugin's range is behind.
  npm ls --prefix "$1" --depth 0 2>/dev/null || true
}

# The build needs these two as they are. test:linters and test:package run their other versions.
upgrade . peerDependenciesMeta typescript eslint
[[ $scripts != *test:hosts* ]] || upgrade spec/hosts/newest devDependencies
[[ $scripts != *test:orms* ]] || upgrade spec/orms devDependencies

status=0
for script in $scripts; do npm run "$script" || status=1; done
exit $status
