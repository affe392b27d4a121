// How the engine's BEGIN, COMMIT and ROLLBACK reach the log and wrappers of Kysely's connection.
import { CompiledQuery, type DatabaseConnection } from "kysely";
import type { Commands } from "../../followed/engine.js";
import type { Send } from "../native-commands.js";
import { catchCall } from "../../nesting/replace-method.js";
import type { KyselyLease } from "./pool.js";

export function commandsOf(lease: KyselyLease): Commands {
  return isPlain(lease.wrapper) ? { name: "" } : { name: "", send: senderOf(lease) };
}

const ownClasses = ["PostgresConnection", "MysqlConnection", "SqliteConnection"];

/** Whether it is Kysely's own, with no log or wrapper, and so would only pass a step on to the driver. */
function isPlain(wrapper: DatabaseConnection): boolean {
  const own = Object.getPrototypeOf(wrapper) as DatabaseConnection;
  return wrapper.executeQuery === own.executeQuery && ownClasses.includes(own.constructor.name);
}

/** The engine's plain steps, as Kysely spells them. */
const spellings: Partial<Record<string, string>> = {
  "BEGIN;": "begin",
  "COMMIT;": "commit",
  ROLLBACK: "rollback",
};

/**
 * Sends the engine's steps through Kysely's log. The engine still deals with the driver itself, as
 * Kysely drops what the server says of the outcome: the command's tag, the status, the warnings.
 */
export function senderOf({ driver, connection, wrapper }: KyselyLease): Send {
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
    await catchCall(client, "query", query, execute);
    return response;
  };
}
