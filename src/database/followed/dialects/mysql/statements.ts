// What a statement's text tells, on MariaDB and MySQL, of what it can do to the transaction.
import { isSavepointRollback, quoting, statementsOf, withoutPreamble } from "../sql-text.js";
import type { WrittenTable } from "./writes.js";

export type StatementKind =
  /** It cannot commit: the server lets no trigger or function do so. */
  | "plain"
  | "begin"
  | "commit"
  | "rollback"
  /** One statement that either commits before it runs, as DDL does, or does not commit. */
  | "single"
  /** A procedure, or several statements. It can do anything, in any order. */
  | "script";

const plain =
  /^(select|insert|update|delete|replace|with|values|show|explain|describe|do|kill|use|load\s+data|savepoint|release|prepare|deallocate|get|(create(\s+or\s+replace)?|drop)\s+temporary\s+table|set(?![^]*(autocommit|password|role|statement)))\b/i;

const single =
  /^(create|alter|drop|rename|truncate|analyze|check|optimize|repair|flush|grant|revoke|unlock|set(?!\s+statement))\b/i;

export function statementKindOf(sql: string, quoted = quoting.mysql): StatementKind {
  if (plain.test(sql) && !sql.includes(";")) return "plain";
  const statements = statementsOf(sql, quoted);
  if (statements.every((each) => plain.test(each) || isSavepointRollback(each))) return "plain";
  const [first = ""] = statements;
  if (statements.length > 1) return "script";
  if (/^(begin(\s+work)?\s*$|start\s+transaction\b)/i.test(first)) return "begin";
  if (/^commit\b/i.test(first)) return "commit";
  if (/^rollback\b/i.test(first)) return "rollback";
  return single.test(first) ? "single" : "script";
}

export function refuseTableLocks(sql: string): void {
  if (/^lock\b/i.test(withoutPreamble(sql))) {
    throw new Error("LOCK TABLES would commit the transaction; use SELECT … FOR UPDATE");
  }
}

/** Whether this DDL takes several steps, and so can fail half done unless the server's DDL is atomic. */
export function isStepwise(sql: string): boolean {
  return /^(drop\b[^]*,|create\s+or\s+replace\b)/i.test(withoutPreamble(sql));
}

const name = String.raw`(?:\`(?:[^\`]|\`\`)+\`|[\w$]+)`;
const modifiers = String.raw`(?:\s+(?:low_priority|high_priority|delayed|quick|ignore|into|from))*`;
const temporary = String.raw`create(?:\s+or\s+replace)?\s+temporary\s+table(?:\s+if\s+not\s+exists)?`;
const oneTarget = new RegExp(
  String.raw`^(?:(?:insert|replace|update|delete)${modifiers}|${temporary})\s+(${name}(?:\.${name})?)(?=\s*(?:\(|;?\s*$|(?:set|values?|select|where|order|limit|as\s+select|engine|like)\b))`,
  "i",
);

/** On MySQL, UPDATE and DELETE can follow WITH. */
const writing =
  /^(insert|replace|update|delete|load)\b|^with\b[^]*\)\s*(update|delete)\b|^create\b[\w\s]*\btemporary\b/i;

/** The tables that a text writes to. */
export function targetsOf(sql: string, quoted: RegExp): WrittenTable[] {
  const statements = sql.includes(";") ? statementsOf(sql, quoted) : [withoutPreamble(sql)];
  return statements.filter((each) => writing.test(each)).map((each) => oneTarget.exec(each)?.[1]);
}

const oneCall = new RegExp(String.raw`^call\s+(${name}(?:\.${name})?)\s*(?:\(|$)`, "i");

/** The procedures that the text's own CALL statements name. */
export function proceduresCalledBy(sql: string, quoted: RegExp): string[] {
  return statementsOf(sql, quoted).flatMap((each) => oneCall.exec(each)?.[1] ?? []);
}

/** Whether the text runs statements that it does not show, as CALL and EXECUTE do. */
export function hasProcedure(sql: string, quoted: RegExp): boolean {
  return statementsOf(sql, quoted).some((each) => statementKindOf(each, quoted) === "script");
}
