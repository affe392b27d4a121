# Installs the programs that do not come from npm.

# Not under HOME: root runs PostgreSQL as the user postgres, who must be able to read it.
cache=${TACKLE_CI_CACHE:-/var/cache/tackle-ci}
conda_packages=(nodejs=24 postgresql=18 mysql-server=8.4)

fail() {
  echo "$1" >&2
  exit 1
}

as_root() {
  if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

require_node_20_and_micromamba() {
  command -v micromamba >/dev/null ||
    fail "micromamba is not on PATH. Install it: Node 24, PostgreSQL 18 and MySQL come from conda-forge."
  [[ $(node --version) == v20.* ]] ||
    fail "Put Node 20 first on PATH. The README's commands are checked on the oldest supported Node."
}

install_from_debian() {
  local package missing=()
  for package in "$@"; do
    dpkg-query -W -f '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
  done
  [ "${#missing[@]}" -gt 0 ] || return 0
  as_root apt-get update -qq &&
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq "${missing[@]}"
}

# Each package gets a folder of its own, as they need different versions of the same libraries.
folder_of() { echo "$cache/${1/=/-}"; }

is_installed() { [ -e "$(folder_of "$1")/.installed" ]; }

install_from_conda_forge() {
  local folder
  folder=$(folder_of "$1")
  # An install that was interrupted has left a part of the folder.
  rm -rf "$folder" &&
    micromamba create --quiet --yes --prefix "$folder" --override-channels --channel conda-forge "$1" &&
    touch "$folder/.installed"
}

install_programs() {
  # postgresql-common adds the user postgres.
  install_from_debian mariadb-server pgbouncer postgresql-common chromium || return
  [ -w "$cache" ] || as_root install -d -o "$(id -u)" "$cache" || return
  local package
  for package in "${conda_packages[@]}"; do
    is_installed "$package" || install_from_conda_forge "$package" || return
  done
}

use_programs() {
  local package
  for package in "${conda_packages[@]}"; do
    is_installed "$package" || fail "$package is not installed; see \"install programs\" above."
  done
  PATH="$(folder_of nodejs=24)/bin:$(folder_of postgresql=18)/bin:$PATH"
  TACKLE_TEST_MYSQLD=$(folder_of mysql-server=8.4)/bin/mysqld
  # npm's settings may name Node 20's headers, and an addon built with those would not load.
  npm_config_nodedir=$(folder_of nodejs=24)
  export TACKLE_TEST_MYSQLD npm_config_nodedir
  node --version && postgres --version && /usr/sbin/mariadbd --version && "$TACKLE_TEST_MYSQLD" --version
}
