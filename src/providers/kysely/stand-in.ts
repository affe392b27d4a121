// The connection on which Kysely's driver begins and ends a transaction.
import { CompiledQuery, type DatabaseConnection, type QueryResult } from "kysely";
import type { Send } from "../own-commands.js";
import type { OwnTransaction } from "../own-transaction.js";
import { catchCall } from "../replace-method.js";
import { connectionOf } from "./connection.js";
import type { KyselyLease } from "./pool.js";

/** It is a proxy of the real one, as a driver may have a class of its own, with private fields. */
export class StandIn implements ProxyHandler<DatabaseConnection> {
  connection: DatabaseConnection | undefined;
  /** Whether the driver has used it, and so may have begun in a way of its own. */
  isUsed = false;

  private isLent = true;
  /** A driver may clean up after its ROLLBACK, so the connection then stays until Kysely is done. */
  private kept: KyselyLease | undefined;

  constructor(
    private readonly own: OwnTransaction,
    private readonly lend: () => Promise<KyselyLease>,
  ) {}

  /** Takes the place of Kysely's `provideConnection`. */
  async provide(use: (connection: DatabaseConnection) => Promise<unknown>): Promise<unknown> {
    const { wrapper } = await this.own.connect(() => this.lendAndKeep(), senderOf);
    this.connection = new Proxy(wrapper, this);
    try {
      return await use(this.connection);
    } finally {
      const { kept } = this;
      this.isLent = false;
      this.kept = undefined;
      await (kept ? kept.release(false) : this.own.disconnect());
    }
  }

  /** The proxy's trap. */
  get(wrapper: DatabaseConnection, key: PropertyKey): unknown {
    this.isUsed = true;
    if (key === "executeQuery") return this.execute.bind(this, wrapper);
    const holder = key === "streamQuery" ? this.current(wrapper) : wrapper;
    const value: unknown = Reflect.get(holder, key);
    return typeof value === "function" && key !== "constructor" ? value.bind(holder) : value;
  }

  private async execute(
    wrapper: DatabaseConnection,
    ...args: Parameters<DatabaseConnection["executeQuery"]>
  ): Promise<QueryResult<unknown>> {
    const command = this.own.command(args[0].sql);
    if (!command) return await this.current(wrapper).executeQuery(...args);
    await command;
    return { rows: [] };
  }

  private current(wrapper: DatabaseConnection): DatabaseConnection {
    return this.kept || this.own.isWaitingForBegin ? wrapper : connectionOf(this.own.begun());
  }

  private async lendAndKeep(): Promise<KyselyLease> {
    const lease = await this.lend();
    const release = (isClosed: boolean): unknown => {
      if (this.isLent && this.own.isRolledBack && !isClosed) this.kept = lease;
      return this.kept ? undefined : lease.release(isClosed);
    };
    const { driver, connection, wrapper } = lease;
    return { driver, connection, wrapper, release, commands: { name: "", send: senderOf(lease) } };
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
