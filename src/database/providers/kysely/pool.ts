// Kysely lends the connection, so that its hooks run. It hides the driver's, which is found here.
import { CompiledQuery, type DatabaseConnection, type Kysely } from "kysely";
import { isSqliteDatabase, type Lease } from "../../followed/engine.js";
import { read } from "../../../core/errors/inspect.js";
import { invalid } from "../../../core/errors/invalid-parameter-error.js";
import { leaseByCallback } from "../lease-by-callback.js";
import { callbackPoolOf } from "../../drivers/mysql2/pool.js";
import { isPgPool } from "../../drivers/pg/pool.js";
import { requireInternal } from "../../drivers/require-internal.js";
import { replaceMethod } from "../../nesting/replace-method.js";

export interface KyselyLease extends Lease {
  readonly wrapper: DatabaseConnection;
}

export interface Pool {
  readonly given: unknown;
  readonly driver: string;
  /** The method of a driver's connection that Kysely calls for a statement. */
  readonly method: string;
  connections(): readonly object[];
  /** The driver's connection behind each of Kysely's. */
  readonly known: WeakMap<DatabaseConnection, object>;
}

const pools = new WeakMap<object, Pool>();

export function poolOf(given: object | undefined): Pool {
  const pool = (given && pools.get(given)) ?? { given, known: new WeakMap(), ...describe(given) };
  if (given) pools.set(given, pool);
  return pool;
}

function describe(given: unknown): Pick<Pool, "driver" | "method" | "connections"> {
  if (isPgPool(given)) {
    requireInternal(read(given, "_clients"), "_clients", "pg 8");
    return {
      driver: "pg",
      method: "query",
      connections: () => read(given, "_clients") as object[],
    };
  }
  const mysqlPool = callbackPoolOf(given);
  if (mysqlPool) {
    const all = read(mysqlPool, "_allConnections") as { toArray(): object[] };
    requireInternal(read(all, "toArray"), "_allConnections", "mysql2 3");
    return { driver: "mysql2", method: "query", connections: () => all.toArray() };
  }
  if (isSqliteDatabase(given)) {
    return { driver: "better-sqlite3", method: "prepare", connections: () => [given] };
  }
  throw wrongPool(given);
}

export function leaseFromKysely<DB>(db: Kysely<DB>, pool: Pool): Promise<KyselyLease> {
  return leaseByCallback<DatabaseConnection, KyselyLease>(
    (use) => db.getExecutor().provideConnection(use),
    (wrapper, release) => {
      const connection = pool.known.get(wrapper) ?? findConnection(wrapper, pool);
      return { driver: pool.driver, connection, wrapper, release };
    },
  );
}

/**
 * Starts a statement, and catches it on whichever of the pool's connections it reaches. Kysely
 * gets there synchronously, so nothing else can run while the traps are set.
 */
function findConnection(wrapper: DatabaseConnection, pool: Pool): object {
  let found: object | undefined;
  const restorers = pool.connections().map((each) =>
    replaceMethod(each, pool.method, () => {
      found = each;
      throw new Error("This statement was only a marker");
    }),
  );
  try {
    // The class's own method, as the one on the object would log the marker's error.
    const unlogged = Object.getPrototypeOf(wrapper) as DatabaseConnection;
    unlogged.executeQuery.call(wrapper, CompiledQuery.raw("select 1")).catch(() => undefined);
  } catch {
    // On SQLite, Kysely up to 0.28.17 throws the marker's error at once.
  } finally {
    for (const restore of restorers) restore();
  }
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
