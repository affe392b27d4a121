import { invalid } from "../../errors/invalid-parameter-error.js";
import type { TxOptions } from "../../tx/tx-types.js";
import type { Link } from "../link.js";
import type { Dialect } from "./dialect.js";
import { mysql } from "./mysql.js";
import { other } from "./other.js";
import { postgres } from "./postgres.js";
import { sqlite } from "./sqlite.js";

const byDriver: Partial<Record<string, Dialect>> = {
  pg: postgres,
  mysql2: mysql,
  "better-sqlite3": sqlite,
};

/** The dialect of a connection. Throws if it cannot honour the options. */
export function dialectFor({ driver }: Link, { isolationLevel, readOnly }: TxOptions): Dialect {
  const dialect = byDriver[driver] ?? other;
  if (isolationLevel && !dialect.isolationLevels.includes(isolationLevel)) {
    const levels = dialect.isolationLevels.join(", ") || "none";
    throw invalid(
      "options.isolationLevel",
      isolationLevel,
      `on ${driver} the levels are: ${levels}`,
    );
  }
  if (readOnly && !dialect.readOnly) {
    throw invalid(
      "options.readOnly",
      readOnly,
      `leave it out, as it is not supported on ${driver}`,
    );
  }
  return dialect;
}
