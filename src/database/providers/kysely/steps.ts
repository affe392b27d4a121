// How the engine's BEGIN, COMMIT and ROLLBACK reach the log and wrappers of Kysely's connection.
import { CompiledQuery } from "kysely";
import type { Commands } from "../../followed/engine.js";
import type { SendSql } from "../native-commands.js";
import { catchDriverQuery, isUnwrapped } from "./internals.js";
import type { KyselyLease } from "./pool.js";

/** With no log or wrapper to tell, the steps go straight to the driver. */
export function commandsThrough(lease: KyselyLease): Commands {
  return isUnwrapped(lease.wrapper) ? { name: "" } : { name: "", send: senderOf(lease) };
}

/** The engine's plain steps, as Kysely spells them. */
const spellings: Partial<Record<string, string>> = {
  "BEGIN;": "begin",
  "COMMIT;": "commit",
  ROLLBACK: "rollback",
};

/**
 * Sends the engine's steps through Kysely's log. It gives the driver's response, as
 * Kysely's result lacks what the server says of the outcome: the command's tag, the status, the warnings.
 */
export function senderOf({ driver, connection, wrapper }: KyselyLease): SendSql {
  const client = connection as { query(...args: unknown[]): unknown };
  return async (sql) => {
    const spelt = spellings[sql] ?? sql;
    const execute = (): Promise<unknown> => wrapper.executeQuery(CompiledQuery.raw(spelt));
    if (driver === "better-sqlite3") return await execute();
    let response: unknown;
    function query(text: unknown, values: unknown, done?: (...args: unknown[]) => void): unknown {
      const sent = text === spelt ? sql : text;
      if (!done) return (response = client.query(sent, values));
      return client.query(sent, values, (error: unknown, result: unknown) => {
        response = [result];
        done(error, result);
      });
    }
    await catchDriverQuery(client, query, execute);
    return response;
  };
}
