#!/usr/bin/env bash
# Runs a command beside throwaway PostgreSQL and MariaDB servers on loopback, then stops them.
set -euo pipefail

PATH="$PATH:/usr/sbin"
for folder in /usr/lib/postgresql/*/bin; do PATH="$folder:$PATH"; done
for binary in initdb pg_ctl mariadb-install-db mariadbd mariadb-admin pgbouncer; do
  if ! command -v "$binary" >/dev/null; then
    echo "$binary was not found; on Debian, install postgresql, mariadb-server and pgbouncer" >&2
    exit 1
  fi
done

data=$(mktemp -d)
mkdir "$data/postgres"
as_postgres() { "$@"; }
if [ "$(id -u)" = 0 ]; then
  # PostgreSQL refuses to run as root.
  chmod 711 "$data"
  chown postgres "$data/postgres"
  as_postgres() { (cd / && runuser -u postgres -- "$@"); }
fi

mariadb_pid=
stop() {
  as_postgres pg_ctl stop -D "$data/postgres" -m immediate >/dev/null 2>&1 || true
  if [ -n "$mariadb_pid" ]; then kill "$mariadb_pid" 2>/dev/null && wait "$mariadb_pid" || true; fi
  rm -rf "$data"
}
trap stop EXIT

free_port() {
  node -e 'const s = net.createServer().listen(0, "127.0.0.1", () => {
    console.log(String(s.address().port)); s.close() })'
}
fail() {
  cat "$data"/*.log "$data/postgres/server.log" >&2 || true
  exit 1
}

postgres_port=$(free_port)
as_postgres initdb -D "$data/postgres" -U tackle -A trust -E UTF8 --locale=C --no-sync \
  >"$data/postgres.log" 2>&1 || fail
as_postgres pg_ctl start -w -D "$data/postgres" -l "$data/postgres/server.log" \
  -o "-h 127.0.0.1 -p $postgres_port -k '' -c synchronous_commit=off -c deadlock_timeout=100ms" >/dev/null || fail

mariadb_port=$(free_port)
# At its start, MariaDB deletes the temporary tables of any other server that shares its tmpdir.
place=(--no-defaults --datadir="$data/mariadb" --tmpdir="$data" --user="$(id -un)")
mariadb-install-db "${place[@]}" --auth-root-authentication-method=normal \
  >"$data/mariadb.log" 2>&1 || fail
mariadbd "${place[@]}" --socket="$data/mariadb.sock" \
  --bind-address=127.0.0.1 --port="$mariadb_port" --skip-name-resolve --max-connect-errors=1000000 \
  --innodb-flush-log-at-trx-commit=0 >>"$data/mariadb.log" 2>&1 &
mariadb_pid=$!
answers() { mariadb-admin --no-defaults -h 127.0.0.1 -P "$mariadb_port" -u root ping >/dev/null 2>&1; }
for _ in $(seq 300); do answers && break || sleep 0.2; done
answers || fail

export TACKLE_TEST_POSTGRES_URL="postgres://tackle@127.0.0.1:$postgres_port/postgres"
export TACKLE_TEST_MYSQL_URL="mysql://root@127.0.0.1:$mariadb_port/test"
# Its specs start it themselves, as they come between it and the server.
TACKLE_TEST_PGBOUNCER=$(command -v pgbouncer)
export TACKLE_TEST_PGBOUNCER
"$@"
