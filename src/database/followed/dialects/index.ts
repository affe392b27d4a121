import { invalid } from "../../../core/errors/invalid-parameter-error.js";
import type { TxOptions } from "../../../core/tx/tx-types.js";
import type { Lease } from "../lease.js";
import type { Dialect } from "./dialect.js";
import { isMysqlConnection } from "./mysql/driver.js";
import { Mysql } from "./mysql/index.js";
import { Other } from "./other.js";
import { isPgClient, Postgres } from "./postgres.js";
import { isSqliteDatabase, Sqlite } from "./sqlite.js";

/** The dialect of a connection. Throws if it cannot honour the options. */
export function dialectFor(lease: Lease, { isolationLevel, readOnly }: TxOptions): Dialect {
  const dialect = choose(lease);
  const { driver } = lease;
  if (isolationLevel && !dialect.isolationLevels.includes(isolationLevel)) {
    const levels = dialect.isolationLevels.join(", ") || "none";
    const mend = `on ${driver} the levels are: ${levels}`;
    throw invalid("options.isolationLevel", isolationLevel, mend);
  }
  if (readOnly && !dialect.database) {
    const mend = `leave it out, as it is not supported on ${driver}`;
    throw invalid("options.readOnly", readOnly, mend);
  }
  return dialect;
}

/** Test doubles go by a real driver's name, so the connection must look the part too. */
function choose(lease: Lease): Dialect {
  const { driver, connection } = lease;
  if (driver === "pg" && isPgClient(connection)) return new Postgres(connection, lease);
  if (driver === "better-sqlite3" && isSqliteDatabase(connection)) {
    return new Sqlite(connection, lease);
  }
  if (/^(mysql2?|mariadb)$/.test(driver) && isMysqlConnection(connection)) {
    return new Mysql(connection, lease);
  }
  if (lease.commands?.step) return new Other(lease);
  throw new Error(
    `tackle cannot follow transactions on this ${driver} connection; use pg 8 without pg-native, mysql2 3 or better-sqlite3`,
  );
}
