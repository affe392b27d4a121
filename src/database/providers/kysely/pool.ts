// The connection is taken through Kysely, so that its hooks run. The engine needs the driver's
// connection inside Kysely's, and that is looked for in the pool that the user has passed.
import type { DatabaseConnection, Kysely } from "kysely";
import { invalid } from "../../../core/errors/invalid-parameter-error.js";
import { callbackPoolOf, listerOfMysql2Pool } from "../../drivers/mysql2/pool.js";
import { isPgPool, listerOfPgPool } from "../../drivers/pg/pool.js";
import { isSqliteDatabase, type Lease } from "../../followed/engine.js";
import { leaseByCallback } from "../lease-by-callback.js";
import { findDriverConnection, withConnection } from "./internals.js";

export interface KyselyLease extends Lease {
  /** Kysely's connection, which wraps the driver's. */
  readonly wrapper: DatabaseConnection;
}

export interface KyselyPool {
  /** What the user has passed as the pool. */
  readonly given: unknown;
  readonly driver: string;
  /** The method of a driver's connection that Kysely calls for a statement. */
  readonly method: string;
  connections(): readonly object[];
  /** The driver's connection behind each of Kysely's. */
  readonly known: WeakMap<DatabaseConnection, object>;
}

const pools = new WeakMap<object, KyselyPool>();

export function kyselyPoolOf(given: object | undefined): KyselyPool {
  const pool = (given && pools.get(given)) ?? { given, known: new WeakMap(), ...describe(given) };
  if (given) pools.set(given, pool);
  return pool;
}

function describe(given: unknown): Pick<KyselyPool, "driver" | "method" | "connections"> {
  if (isPgPool(given)) return { driver: "pg", method: "query", connections: listerOfPgPool(given) };
  const mysqlPool = callbackPoolOf(given);
  if (mysqlPool) {
    return { driver: "mysql2", method: "query", connections: listerOfMysql2Pool(mysqlPool) };
  }
  if (isSqliteDatabase(given)) {
    return { driver: "better-sqlite3", method: "prepare", connections: () => [given] };
  }
  throw wrongPool(given);
}

export function leaseFromKysely<DB>(db: Kysely<DB>, pool: KyselyPool): Promise<KyselyLease> {
  return leaseByCallback<DatabaseConnection, KyselyLease>(
    (use) => withConnection(db, use),
    (wrapper, release) => {
      const connection = pool.known.get(wrapper) ?? identify(wrapper, pool);
      return { driver: pool.driver, connection, wrapper, release };
    },
  );
}

function identify(wrapper: DatabaseConnection, pool: KyselyPool): object {
  const found = findDriverConnection(wrapper, pool.connections(), pool.method);
  if (!found) throw wrongPool(pool.given);
  pool.known.set(wrapper, found);
  return found;
}

function wrongPool(given: unknown): Error {
  return invalid(
    "pool",
    given,
    "pass the pool of pg or mysql2, or the better-sqlite3 database, that db was built on",
  );
}
