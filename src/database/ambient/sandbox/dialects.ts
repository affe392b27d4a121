// What a database does for a real transaction, and so must be done by hand for a savepoint that
// passes for one: enforce read-only mode, and check deferred constraints at the commit.
import { read } from "../../../core/errors/inspect.js";
import type { SandboxConnection } from "../../nesting/links.js";

/** How one database makes a savepoint pass for a transaction. */
export interface SandboxDialect {
  start?(): Promise<unknown>;
  forbidWrites?(): Promise<unknown>;
  allowWrites?(): Promise<unknown>;
  /** Throws what a COMMIT would. */
  checkDeferred?(): Promise<unknown>;
  admit?(sql: string, isReadOnly: boolean): void;
}

export const sandboxDialects: Record<
  SandboxConnection["database"],
  (connection: SandboxConnection) => SandboxDialect
> = { postgres, mysql, sqlite };

/**
 * Checks the deferred constraints, and then defers them again. No command restores their initial
 * modes, so each one that starts deferred is named. That fails if two constraints share a name, and
 * then every deferrable constraint is deferred.
 */
const checkAndDeferAgain = `SET CONSTRAINTS ALL IMMEDIATE;
DO $$ DECLARE names text; BEGIN
  SELECT string_agg(format('%s.%I', connamespace::regnamespace, conname), ',') INTO names
    FROM pg_catalog.pg_constraint WHERE condeferred AND has_schema_privilege(connamespace, 'USAGE');
  IF names IS NOT NULL THEN EXECUTE 'SET CONSTRAINTS ' || names || ' DEFERRED'; END IF;
EXCEPTION WHEN OTHERS THEN SET CONSTRAINTS ALL DEFERRED;
END $$`;

function postgres(connection: SandboxConnection): SandboxDialect {
  return {
    // PostgreSQL allows writes again when the savepoint ends.
    forbidWrites: () => connection.query("SET TRANSACTION READ ONLY"),
    checkDeferred: () => connection.query(checkAndDeferAgain),
  };
}

const mysqlCommits =
  /^(?!(create(\s+or\s+replace)?|drop)\s+temporary\b)(create|alter|drop|rename|truncate|(analyze|check|optimize|repair)(\s+\w+)?\s+table|flush|grant|revoke)\b/i;
const mysqlWrites =
  /^(insert|replace|update|delete|load)\b|\bfor\s+update(\s+(nowait|skip\s+locked|wait\s+\d+))?[\s;]*$/i;

/** MySQL defers no constraint, and cannot change the access mode of a transaction that has begun. */
function mysql(): SandboxDialect {
  return {
    admit(sql, isReadOnly) {
      if (mysqlCommits.test(sql)) {
        throw new Error("This statement would commit the sandbox; run DDL before store.sandbox()");
      }
      if (!isReadOnly || !mysqlWrites.test(sql)) return;
      const sqlMessage = "Cannot execute statement in a READ ONLY transaction";
      const code = "ER_CANT_EXECUTE_IN_READ_ONLY_TRANSACTION";
      throw Object.assign(new Error(sqlMessage), {
        code,
        errno: 1792,
        sqlState: "25006",
        sqlMessage,
      });
    },
  };
}

/** The check reads every table, so it is made only where a key can be deferred. */
const countOrphans = `SELECT CASE WHEN (SELECT foreign_keys FROM pragma_foreign_keys)
  AND ((SELECT defer_foreign_keys FROM pragma_defer_foreign_keys)
    OR EXISTS (SELECT 1 FROM sqlite_master WHERE sql LIKE '%deferred%'))
  THEN (SELECT count(*) FROM pragma_foreign_key_check) ELSE 0 END AS value`;

function sqlite(connection: SandboxConnection): SandboxDialect {
  const ask = async (sql: string): Promise<number> =>
    Number(read(read(await connection.query(sql), "0"), "value"));
  let orphans = 0;
  let hasForbidden = false;
  return {
    start: async () => (orphans = await ask(countOrphans)),
    async forbidWrites() {
      // The pragma belongs to the connection, which may have it set for good.
      hasForbidden = !(await ask("SELECT query_only AS value FROM pragma_query_only"));
      await connection.query("PRAGMA query_only = ON");
    },
    async allowWrites() {
      if (!hasForbidden) return;
      hasForbidden = false;
      await connection.query("PRAGMA query_only = OFF");
    },
    async checkDeferred() {
      const now = await ask(countOrphans);
      if (now > orphans) {
        const code = "SQLITE_CONSTRAINT_FOREIGNKEY";
        throw Object.assign(new Error("FOREIGN KEY constraint failed"), { code });
      }
      orphans = now;
    },
  };
}
