// Kysely's own transaction, whose driver begins and ends it on a stand-in for a connection.
import {
  CompiledQuery,
  type DatabaseConnection,
  type Kysely,
  type QueryResult,
  type Transaction,
} from "kysely";
import { isCheckedHandle } from "../../checked/provider.js";
import { read } from "../../errors/inspect.js";
import type { Tx, TxOptions } from "../../tx/tx-types.js";
import type { Send } from "../own-commands.js";
import { OwnTransaction } from "../own-transaction.js";
import { catchCall } from "../replace-method.js";
import { checkedKysely } from "./checked.js";
import { connectionOf } from "./connection.js";
import { type Savepoints, takeOver } from "./handle.js";
import { type KyselyLease, lendFrom, type Pool } from "./pool.js";

export function begin<DB>(
  db: Kysely<DB>,
  pool: Pool,
  options: TxOptions,
  savepoints: Savepoints,
): Promise<Tx<Transaction<DB>>> {
  if (isCheckedHandle(db)) return Promise.resolve(checkedKysely(db).begin(options));
  const own = new OwnTransaction(options);
  let standIn: DatabaseConnection | undefined;
  /** Whether the driver has used the connection, and so may have begun in a way of its own. */
  let isUsed = false;
  const provide = (use: Use): Promise<unknown> =>
    lendStandIn(
      own,
      () => lendFrom(db, pool),
      (methods, wrapper) => use((standIn = inPlaceOf(wrapper, methods, () => (isUsed = true)))),
    );
  return own.open<Transaction<DB>, Transaction<DB>>({
    start(callback) {
      let builder = db.transaction();
      if (options.isolationLevel) builder = builder.setIsolationLevel(options.isolationLevel);
      // Kysely has had access modes since 0.28.
      if (options.readOnly && read(builder, "setAccessMode")) {
        builder = builder.setAccessMode("read only");
      }
      return catchCall(db.getExecutor(), "provideConnection", provide, () =>
        builder.execute(callback),
      );
    },
    async placeOf(tx) {
      if (!read(tx, "isTransaction")) return "in no transaction";
      const isOurs = await tx
        .getExecutor()
        .provideConnection((each) => Promise.resolve(each === standIn));
      if (isOurs && !isUsed) return "in no transaction";
      return isOurs && own.transaction ? "on the stand-in" : "in another transaction";
    },
    handleOf: (tx, transaction) => takeOver(tx, db, transaction, savepoints),
    checked: (start) => checkedKysely(db, start),
  });
}

/** A driver may have a class of connection of its own, with more members and private fields. */
function inPlaceOf(
  wrapper: DatabaseConnection,
  methods: DatabaseConnection,
  onUse: () => void,
): DatabaseConnection {
  return new Proxy(wrapper, {
    get(_wrapper, key): unknown {
      onUse();
      const value: unknown = Reflect.get(Object.hasOwn(methods, key) ? methods : wrapper, key);
      return typeof value === "function" && key !== "constructor" ? value.bind(wrapper) : value;
    },
  });
}

type Use = (connection: DatabaseConnection) => Promise<unknown>;

async function lendStandIn(
  own: OwnTransaction,
  lend: () => Promise<KyselyLease>,
  use: (methods: DatabaseConnection, wrapper: DatabaseConnection) => Promise<unknown>,
): Promise<unknown> {
  let isUsing = true;
  /** A driver may clean up after its ROLLBACK, so the connection then stays until Kysely is done. */
  let kept: KyselyLease | undefined;
  async function lendAndKeep(): Promise<KyselyLease> {
    const lease = await lend();
    function release(isClosed: boolean): unknown {
      if (isUsing && own.isRolledBack && !isClosed) kept = lease;
      return kept ? undefined : lease.release(isClosed);
    }
    return { ...lease, release, commands: { name: "", send: senderOf(lease) } };
  }

  const { wrapper } = await own.connect(lendAndKeep, senderOf);
  const current = (): DatabaseConnection =>
    (kept && isUsing) || own.isWaitingForBegin ? wrapper : connectionOf(own.begun());
  try {
    return await use(
      {
        async executeQuery<Row>(
          ...args: Parameters<DatabaseConnection["executeQuery"]>
        ): Promise<QueryResult<Row>> {
          const command = own.command(args[0].sql);
          if (!command) return await current().executeQuery<Row>(...args);
          await command;
          return { rows: [] };
        },
        streamQuery: (...args) => current().streamQuery(...args),
      },
      wrapper,
    );
  } finally {
    isUsing = false;
    await (kept ? kept.release(false) : own.disconnect());
  }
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
function senderOf({ driver, connection, wrapper }: KyselyLease): Send {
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
