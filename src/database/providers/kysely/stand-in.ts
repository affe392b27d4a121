// The connection on which Kysely's driver begins and ends a transaction.
import type { DatabaseConnection, QueryResult } from "kysely";
import type { NativeTransaction } from "../native-transaction.js";
import { connectionOf } from "./connection.js";
import type { KyselyLease } from "./pool.js";
import { commandsOf, senderOf } from "./steps.js";

/** It is a proxy of the real one, as a driver may have a class of its own, with private fields. */
export class StandIn implements ProxyHandler<DatabaseConnection> {
  connection: DatabaseConnection | undefined;
  /** Whether the driver has used it, and so may have begun in a way of its own. */
  isUsed = false;

  private isLent = true;
  /** A driver may clean up after its ROLLBACK, so the connection then stays until Kysely is done. */
  private kept: KyselyLease | undefined;

  constructor(
    private readonly own: NativeTransaction,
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
    return { driver, connection, wrapper, release, commands: commandsOf(lease) };
  }
}
