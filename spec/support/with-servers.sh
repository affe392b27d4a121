#!/usr/bin/env bash
# Runs a command beside throwaway PostgreSQL, MariaDB and MySQL servers on loopback, then stops them.
# TACKLE_TEST_MYSQLD is the path of MySQL's server. PATH cannot tell: Debian's `mysqld` is MariaDB.
set -euo pipefail

# Debian keeps PostgreSQL's programs off PATH. Its newest serves unless PATH has one already.
for folder in $(ls -dvr /usr/lib/postgresql/*/bin 2>/dev/null) /usr/sbin; do PATH="$PATH:$folder"; done
for binary in initdb pg_ctl mariadb-install-db mariadbd mariadb-admin pgbouncer; do
  if ! command -v "$binary" >/dev/null; then
    echo "$binary was not found; on Debian, install postgresql, mariadb-server and pgbouncer" >&2
    exit 1
  fi
done
mysqld=${TACKLE_TEST_MYSQLD:-}
if [ -z "$mysqld" ]; then
  echo "Skipping MySQL; set TACKLE_TEST_MYSQLD to the path of its mysqld." >&2
elif ! version=$("$mysqld" --version) || [[ $version == *MariaDB* ]]; then
  echo "TACKLE_TEST_MYSQLD must be the path of MySQL's mysqld, and $mysqld is not" >&2
  exit 1
fi

data=$(mktemp -d)
mkdir "$data/postgres"
as_postgres() { "$@"; }
if [ "$(id -u)" = 0 ]; then
  # PostgreSQL refuses to run as root.
  chmod 711 "$data"
  chown postgres "$data/postgres"
  as_postgres() { (cd / && runuser -u postgres -- "$(command -v "$1")" "${@:2}"); }
fi

pids=()
stop() {
  as_postgres pg_ctl stop -D "$data/postgres" -m immediate >/dev/null 2>&1 || true
  # Their data is thrown away, so nothing is gained by a clean shutdown.
  for pid in "${pids[@]}"; do { kill -KILL "$pid" && wait "$pid"; } 2>/dev/null || true; done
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
answers() { mariadb-admin --no-defaults -h 127.0.0.1 -P "$1" -u root ping >/dev/null 2>&1; }

start_postgres() {
  local port
  port=$(free_port)
  as_postgres initdb -D "$data/postgres" -U tackle -A trust -E UTF8 --locale=C --no-sync \
    >"$data/postgres.log" 2>&1 || fail
  as_postgres pg_ctl start -w -D "$data/postgres" -l "$data/postgres/server.log" \
    -o "-h 127.0.0.1 -p $port -k '' -c synchronous_commit=off -c deadlock_timeout=100ms" >/dev/null || fail
  export TACKLE_TEST_POSTGRES_URL="postgres://tackle@127.0.0.1:$port/postgres"
}

# Starts MariaDB or MySQL, and sets `url`. It takes a name for the files, and the server's command.
serve() {
  local name=$1 port
  port=$(free_port)
  "${@:2}" --socket="$data/$name.sock" --bind-address=127.0.0.1 --port="$port" \
    --skip-name-resolve --max-connect-errors=1000000 --innodb-flush-log-at-trx-commit=0 \
    >>"$data/$name.log" 2>&1 &
  pids+=($!)
  for _ in $(seq 300); do answers "$port" && break || sleep 0.2; done
  answers "$port" || fail
  url="mysql://root@127.0.0.1:$port/test"
}

start_mariadb() {
  # At its start, MariaDB deletes the temporary tables of any other server that shares its tmpdir.
  local place=(--no-defaults --datadir="$data/mariadb" --tmpdir="$data" --user="$(id -un)")
  mariadb-install-db "${place[@]}" --auth-root-authentication-method=normal \
    >"$data/mariadb.log" 2>&1 || fail
  serve mariadb mariadbd "${place[@]}"
  export TACKLE_TEST_MARIADB_URL=$url
}

start_mysql() {
  mkdir "$data/mysql-tmp"
  cat >"$data/mysql.sql" <<<"create database test;
create user root@'127.0.0.1';
grant all on *.* to root@'127.0.0.1' with grant option;"
  # The binary log and utf8mb4 are MySQL's defaults, though not those of every build.
  local settings=(--no-defaults --datadir="$data/mysql" --tmpdir="$data/mysql-tmp" --user="$(id -un)"
    --character-set-server=utf8mb4 --collation-server=utf8mb4_0900_ai_ci
    --innodb-flush-method=nosync --innodb-doublewrite=off --innodb-redo-log-capacity=64M)
  "$mysqld" "${settings[@]}" --initialize-insecure --init-file="$data/mysql.sql" \
    >"$data/mysql.log" 2>&1 || fail
  # MySQL 9.6 turns GTIDs on, and then rejects the MyISAM writes that some specs need.
  serve mysql "$mysqld" "${settings[@]}" --log-bin=binlog --sync-binlog=0 --local-infile \
    --gtid-mode=off --enforce-gtid-consistency=off --loose-mysqlx=off
  export TACKLE_TEST_MYSQL_URL=$url
}

start_postgres
start_mariadb
if [ -n "$mysqld" ]; then start_mysql; else unset TACKLE_TEST_MYSQL_URL; fi
# Its specs start it themselves, as they come between it and the server.
TACKLE_TEST_PGBOUNCER=$(command -v pgbouncer)
export TACKLE_TEST_PGBOUNCER
"$@"
