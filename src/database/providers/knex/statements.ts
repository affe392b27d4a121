import { type FollowedTransaction, transactionKey } from "../../followed/engine.js";
import { snapshot } from "../../drivers/mysql2/snapshot.js";
import { responseOf } from "./commands.js";
import {
  type Client,
  type Connection,
  inherited,
  override,
  type Query,
  textOf,
} from "./internals.js";
import { runStreamed } from "./streams.js";

/** Sends the statements of a handle's client through the engine. */
export function followStatements(
  client: Client,
  connection: Connection,
  transaction: FollowedTransaction,
): void {
  const { query, stream, cancelQuery } = inherited(client);
  /** How many statements have timed out unsent, for which knex has yet to call `cancelQuery`. */
  let expired = 0;

  /** The connection, marked as this transaction's. */
  function mine(): Connection {
    connection.__knexTxId = transaction.commands.name;
    return connection;
  }

  function run(on: Connection, sent: Query, checkWanted?: () => void): Promise<unknown> {
    if (on !== connection) return Promise.reject(wrongConnection());
    let isSent = false as boolean;
    const send = (): Promise<unknown> => {
      isSent = true;
      return query.call(client, mine(), sent);
    };
    const running = transaction.run({
      sql: textOf(sent),
      send,
      responseIn: responseOf,
      checkWanted,
    });
    // pg reads a statement's values in its turn, and the others when they are asked.
    const isReadNow = client.dialect === "mysql" || client.dialect === "sqlite3";
    if (!isSent && isReadNow && typeof sent !== "string") sent.bindings = snapshot(sent.bindings);
    return running;
  }

  /** knex's own timer starts just after this one, and would cancel whatever is running. */
  function runInTime(on: Connection, sent: Query, timeout: number): Promise<unknown> {
    let isLate = false;
    const timer = setTimeout(() => {
      isLate = true;
      expired++;
    }, timeout);
    const checkWanted = (): void => {
      clearTimeout(timer);
      if (isLate) throw new Error(`The statement was not sent, as its ${timeout} ms had passed`);
    };
    return run(on, sent, checkWanted).finally(() => clearTimeout(timer));
  }

  Object.assign(client, { [transactionKey]: transaction });
  override(client, {
    query: (on, sent) =>
      typeof sent !== "string" && sent.timeout && sent.cancelOnTimeout
        ? runInTime(on, sent, sent.timeout)
        : run(on, sent),
    stream(on, sent, to, options) {
      if (on !== connection) return Promise.reject(wrongConnection());
      const start = (): Promise<unknown> => stream.call(client, mine(), sent, to, options);
      return runStreamed(transaction, textOf(sent), to, start);
    },
    cancelQuery(on) {
      if (expired === 0) return cancelQuery.call(client, on);
      expired--;
      return Promise.resolve();
    },
  });
}

function wrongConnection(): Error {
  return new Error("Invalid connection for transaction query.");
}
