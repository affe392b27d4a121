import { snapshot } from "../../drivers/mysql2/snapshot.js";
import { type FollowedTransaction, transactionKey } from "../../followed/engine.js";
import { inherited, markWith, override, responseOf, textOf } from "./internals.js";
import type { KnexClient, KnexConnection, KnexQuery } from "./private-types.js";
import { runStreamed } from "./streams.js";

/** Sends the statements of a handle's client through the engine. */
export function followStatements(
  client: KnexClient,
  connection: KnexConnection,
  transaction: FollowedTransaction,
): void {
  const { query, stream, cancelQuery } = inherited(client);
  /** How many statements have timed out unsent, for which knex has yet to call `cancelQuery`. */
  let expired = 0;

  const txid = transaction.commands.name;

  function run(on: KnexConnection, sent: KnexQuery, checkWanted?: () => void): Promise<unknown> {
    if (on !== connection) return Promise.reject(wrongConnection());
    let isSent = false as boolean;
    const send = (): Promise<unknown> => {
      isSent = true;
      return query.call(client, markWith(txid, connection), sent);
    };
    const running = transaction.run({
      sql: textOf(sent),
      send,
      responseIn: responseOf,
      checkWanted,
    });
    // These drivers would have read the values by now, so the caller may change them. pg reads them later.
    const isReadNow = client.dialect === "mysql" || client.dialect === "sqlite3";
    if (!isSent && isReadNow && typeof sent !== "string") {
      override(sent, { bindings: snapshot(sent.bindings) });
    }
    return running;
  }

  /**
   * For `.timeout(ms, { cancel: true })`. If the time passes while the statement waits its turn, knex
   * would cancel another statement. knex's timer starts just after this one, so this one fires first.
   */
  function runInTime(on: KnexConnection, sent: KnexQuery, timeout: number): Promise<unknown> {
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
      const start = (): Promise<unknown> =>
        stream.call(client, markWith(txid, connection), sent, to, options);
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
