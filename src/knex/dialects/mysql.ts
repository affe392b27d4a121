import type { Socket } from "node:net";
import { read } from "../../errors/inspect.js";
import { mysqlErrno } from "../../sql/recognise.js";
import type { Link } from "../link.js";
import { isBareCommit, isDdl, isRollback, isSingle, startsAs } from "../sql-text.js";
import { type Answer, type Check, type Dialect, isLost, standardLevels } from "./dialect.js";

/** Statements that cannot commit: the server lets no trigger or function do so. */
const plain =
  /^(select|insert|update|delete|replace|with|values|show|explain|describe|do|kill|load\s+data|savepoint|release|set(?![^]*(autocommit|password|role|statement)))\b/i;

/** DDL that can fail half done. */
const stepwiseDdl = /^(drop\b[^]*,|create\s+or\s+replace\b)/i;

/** Errors with which the server may roll the whole transaction back. */
const rollbackErrnos: readonly unknown[] = [1020, 1205, 1206, 1213];

const ping = "DO 0";

export const mysql: Dialect = {
  isolationLevels: standardLevels,
  readOnly: true,

  async begin(link, { isolationLevel, readOnly }) {
    if (isolationLevel) await link.send(`SET TRANSACTION ISOLATION LEVEL ${isolationLevel};`);
    await link.send(readOnly ? "START TRANSACTION READ ONLY;" : "BEGIN;");
    return undefined;
  },

  watch(link, sql) {
    if (is(sql, plain)) return checkPlain(link);
    if (isDdl(sql) && isSingle(sql)) return checkDdl(link, sql);
    if (startsAs(sql, /^lock\b/i)) {
      throw new Error("LOCK TABLES would commit the transaction; use SELECT … FOR UPDATE");
    }
    return checkOpaque(link, sql);
  },

  mayCommit: (sql) => !is(sql, plain) && !is(sql, /^rollback\b/i),

  isRefusal: (error) => mysqlErrno(error) !== undefined && !isLost(error),

  async surprise(link, step, response) {
    // A transaction that knex opened may have ended before the gate saw it.
    if (step === "savepoint" && saysOpen(response) === false) return "unknown";
    if (step !== "rollback" || !read(read(response, 0), "warningStatus")) return undefined;
    // 1196: a table without transactions (MyISAM, Aria, MEMORY) keeps its changes.
    const warnings = await rows(link, "SHOW WARNINGS");
    return warnings.some(([, code]) => code === "1196") ? "partial" : undefined;
  },

  ping,

  // mysql2's `end` would wait behind the running statement.
  close: (link) => void (link.connection as { stream: Socket }).stream.destroy(),
};

function is(sql: string, kind: RegExp): boolean {
  return startsAs(sql, kind) && isSingle(sql);
}

function checkPlain(link: Link): Check {
  return async (answer) => {
    if (answer.failed) return (await isOpen(link, answer)) ? "open" : "rolled back";
    return saysOpen(answer.response) === false ? "unknown" : "open";
  };
}

/** DDL commits the work before it, even if it then fails. */
function checkDdl(link: Link, sql: string): Check {
  return async (answer) => {
    if (await isOpen(link, answer)) return "open";
    return answer.failed && startsAs(sql, stepwiseDdl) ? "partial" : "split";
  };
}

/** A procedure, or several statements, can do anything. The session's counters tell what. */
async function checkOpaque(link: Link, sql: string): Promise<Check> {
  const before = await counters(link);
  return async (answer) => {
    const open = await isOpen(link, answer);
    const ran = [...(await counters(link))].filter(([name, count]) => count !== before.get(name));
    const did = (command: RegExp): boolean => ran.some(([name]) => command.test(name));
    const victim = answer.failed && !open && rollbackErrnos.includes(mysqlErrno(answer.error));
    const rolledBack = victim || did(/^Com_rollback$/);
    const committed =
      did(/^Com_commit$/) ||
      // BEGIN commits the transaction that is open.
      (did(/^Com_begin$/) && !isRollback(sql)) ||
      (!open && (!rolledBack || did(/^Com_(create|alter|drop|rename|truncate)(?!_temporary)/)));
    if (!committed) return rolledBack ? "rolled back" : "open";
    if (rolledBack || answer.failed) return "partial";
    return isBareCommit(sql) ? "committed" : "split";
  };
}

/** Bit 0 of the server's status. Errors and rows come without it. */
function saysOpen(response: unknown): boolean | undefined {
  const status = read(read(response, 0), "serverStatus");
  return typeof status === "number" ? (status & 1) === 1 : undefined;
}

async function isOpen(link: Link, answer: Answer): Promise<boolean | undefined> {
  return (answer.failed ? undefined : saysOpen(answer.response)) ?? saysOpen(await link.send(ping));
}

async function counters(link: Link): Promise<Map<string, string | undefined>> {
  const found = await rows(link, "SHOW SESSION STATUS LIKE 'Com%'");
  return new Map(found.map(([name = "", count]) => [name, count]));
}

/** As arrays of text, whatever `rowsAsArray` and `typeCast` say. */
async function rows(link: Link, sql: string): Promise<string[][]> {
  // mysql2 responds with `[rows, fields]`.
  const [found] = (await link.send(sql)) as [object[]];
  return found.map((row) => Object.values(row).map(String));
}
