// The statements with which a library begins and ends a transaction of its own.
import {
  beginOn,
  type FollowedTransaction,
  type Lease,
  withoutPreamble,
} from "../followed/engine.js";
import type { TxOptions } from "../../core/tx/tx-types.js";

export type Send = (sql: string) => Promise<unknown>;

/** A script that ends the transaction and does more is left to the engine, as any statement is. */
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
 * Begins the engine's transaction in the library's words, `texts`, if they say more than its own
 * and leave no option out.
 */
export function beginAs(
  texts: string[],
  send: Send | undefined,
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
function beginningWith(texts: string[], send: Send): Send {
  return async (sql) => {
    const command = texts.length > 0 ? commandIn(sql) : undefined;
    if (command === "settings") return undefined;
    if (command !== "begin") return await send(sql);
    let response: unknown;
    for (const text of texts.splice(0)) response = await send(text);
    return response;
  };
}
