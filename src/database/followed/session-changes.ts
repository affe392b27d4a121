// Whether a statement's text suggests that it leaves something behind on the database session, such
// as a lock or a setting. What a trigger does, or a function inside an ordinary query, is not seen.
import type { Dialect } from "./dialects/dialect.js";
import { withoutPreamble } from "./dialects/sql-text.js";

export type SessionChange = "none" | "possible" | "lock";

const sessionLock =
  /\b(get_lock|release_(all_)?locks?|pg_(try_)?advisory_(un)?lock\w*)["`]?\s*(\(|\/\*|--)/i;
const ordinary =
  /^(select|insert|update|delete|replace|merge|with|values|show|explain|savepoint|release|rollback|commit)\b/i;
/** On MySQL, LOCAL is another word for SESSION. */
const untilEndOnPostgres = /^set\s+local\b/i;
/** A second statement, or an assignment to one of MySQL's user variables. */
const moreThanOrdinary = /;\s*\S|:=|\binto\W*@/i;

/** Built-in functions, and keywords before a bracket, that are common in a SELECT without a table. */
const harmlessCall =
  /^(select|exists|cast|coalesce|concat|now|version|uuid|sleep|connection_id|last_insert_id|row_count|found_rows|nextval|set_config|current_setting|pg_\w+)$/i;

export function sessionChangeOf(sql: string, database: Dialect["database"]): SessionChange {
  if (sessionLock.test(sql)) return "lock";
  const text = withoutPreamble(sql);
  const isLocalSetting = database === "postgres" && untilEndOnPostgres.test(text);
  const isOrdinary = (ordinary.test(text) || isLocalSetting) && !moreThanOrdinary.test(text);
  return isOrdinary && !callsUsersFunction(text) ? "none" : "possible";
}

/** A SELECT that reads no table, as in `select take_lock(1)`, is sent for what its function does. */
function callsUsersFunction(text: string): boolean {
  if (!/^select\b/i.test(text) || /\bfrom\s+(?!dual\b|[\w.]+\s*\()/i.test(text)) return false;
  return [...text.matchAll(/\b(\w+)["`]?\s*\(/g)].some(([, name = ""]) => !harmlessCall.test(name));
}
