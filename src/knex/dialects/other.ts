import { read } from "../../errors/inspect.js";
import { countSavepointRollbacks, isCommit, isDdl, isRollback } from "../sql-text.js";
import { type Dialect, isLost } from "./dialect.js";

/** The drivers of databases on which DDL commits the work before it. */
const ddlCommitsOn = /mysql|mariadb|oracle/;

/** Any other driver. It cannot be asked about its transaction, so the worst is assumed. */
export const other: Dialect = {
  isolationLevels: [],
  readOnly: false,

  async begin(link) {
    await link.step("begin");
    return undefined;
  },

  watch: (link, sql) => (answer) => {
    if (isDdl(sql) && ddlCommitsOn.test(link.driver)) return answer.failed ? "partial" : "split";
    // The server may have ended the transaction, and would commit each later statement.
    if (answer.failed) return "failed";
    if (isCommit(sql)) return "committed";
    return isRollback(sql) && countSavepointRollbacks(sql) === 0 ? "rolled back" : "open";
  },

  mayCommit: (sql) => isCommit(sql) || isDdl(sql),

  isRefusal(error) {
    const code = read(error, "code");
    if (typeof code !== "string" || read(error, "fatal") === true) return false;
    return !/TIME|SOCKET|CLOSE/.test(code) && !isLost(error);
  },

  close: (link) => link.close(),
};
