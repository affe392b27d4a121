import { read } from "../../errors/inspect.js";
import type { Link } from "../link.js";
import { isCommit } from "../sql-text.js";
import type { Dialect } from "./dialect.js";

export const sqlite: Dialect = {
  isolationLevels: ["serializable"],
  readOnly: true,

  async begin(link, options) {
    await link.send("BEGIN;");
    if (!options.readOnly) return undefined;
    // The pragma belongs to the connection, which may have it set for good.
    if (read(read(await link.send("PRAGMA query_only"), 0), "query_only")) return undefined;
    await link.send("PRAGMA query_only = ON");
    return () => link.send("PRAGMA query_only = OFF");
  },

  watch: (link, sql) => (answer) => {
    if (!isIdle(link)) return "open";
    return !answer.failed && isCommit(sql) ? "committed" : "rolled back";
  },

  mayCommit: isCommit,

  // After an I/O error, only the next recovery of the journal tells.
  isRefusal: (error) => !String(read(error, "code")).startsWith("SQLITE_IOERR"),

  isIdle,

  close: (link) => link.close(),
};

function isIdle(link: Link): boolean {
  return read(link.connection, "inTransaction") === false;
}
