// The statements with which a library begins and ends its native transaction.
import type { TxOptions } from "../../core/tx/tx-types.js";
import {
  beginOn,
  type FollowedTransaction,
  type Lease,
  withoutPreamble,
} from "../followed/engine.js";

export type SendSql = (sql: string) => Promise<unknown>;

/** A text that has more statements after its COMMIT or ROLLBACK is no command, but a statement. */
const commands = Object.entries({
  begin: /^(begin|start\s+transaction)\b/i,
  settings: /^set\s+transaction\b/i,
  commit: /^(commit|end)\b(?![^]*;\s*\S)/i,
  rollback: /^(rollback|abort)\b(?![^]*(\bto\b|;\s*\S))/i,
});

export function commandIn(sql: string): string | undefined {
  if (sql === "begin" || sql === "commit") return sql;
  const text = withoutPreamble(sql);
  return commands.find((command) => command[1].test(text))?.[0];
}

/**
 * Begins the engine's transaction. `texts` are the statements with which the library asked to begin.
 * They are sent in place of the engine's BEGIN if they add something to it, as BEGIN IMMEDIATE does,
 * and leave none of the options out.
 */
export function beginAs(
  texts: string[],
  send: SendSql | undefined,
  lease: Lease,
  options: TxOptions,
): Promise<FollowedTransaction> {
  if (!send || !isWorthSending(texts, lease, options)) return beginOn(lease, options);
  return beginOn({ ...lease, commands: { name: "", send: beginningWith(texts, send) } }, options);
}

function isWorthSending(texts: string[], { driver }: Lease, options: TxOptions): boolean {
  const said = texts.join(" ").toLowerCase();
  if (said === "begin") return false;
  const asked = [options.isolationLevel ?? "", options.readOnly ? "read only" : ""];
  // SQLite's BEGIN never holds the options.
  return driver === "better-sqlite3" || asked.every((words) => said.includes(words));
}

/** Sends `texts` in place of the engine's first BEGIN. */
function beginningWith(texts: string[], send: SendSql): SendSql {
  return async (sql) => {
    const command = texts.length > 0 ? commandIn(sql) : undefined;
    if (command === "settings") return undefined;
    if (command !== "begin") return await send(sql);
    let response: unknown;
    for (const text of texts.splice(0)) response = await send(text);
    return response;
  };
}
