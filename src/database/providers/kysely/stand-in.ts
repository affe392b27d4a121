// The connection on which Kysely's driver begins and ends a transaction.
import type { DatabaseConnection, QueryResult } from "kysely";
import type { NativeTransaction } from "../native-transaction.js";
import { gatedConnection } from "./connection.js";
import type { KyselyLease } from "./pool.js";
import { commandsThrough, senderOf } from "./steps.js";

/** Gives Kysely a proxy of its real connection, as a custom driver may expect its class of connection. */
export class KyselyStandIn implements ProxyHandler<DatabaseConnection> {
  connection: DatabaseConnection | undefined;
  /** Whether the driver has used the connection. If so, it may have begun in words that tackle does not know. */
  isUsed = false;

  /** Whether Kysely is still using the connection. */
  private isProvided = true;
  /** The lease after the engine has released it in a rollback. A driver may still send a clean-up. */
  private kept: KyselyLease | undefined;

  constructor(
    private readonly native: NativeTransaction,
    private readonly takeLease: () => Promise<KyselyLease>,
  ) {}

  /** Takes the place of Kysely's `provideConnection`. */
  async provide(use: (connection: DatabaseConnection) => Promise<unknown>): Promise<unknown> {
    const { wrapper } = await this.native.connect(() => this.takeKeptLease(), senderOf);
    this.connection = new Proxy(wrapper, this);
    try {
      return await use(this.connection);
    } finally {
      const { kept } = this;
      this.isProvided = false;
      this.kept = undefined;
      await (kept ? kept.release(false) : this.native.disconnect());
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
    const command = this.native.command(args[0].sql);
    if (!command) return await this.current(wrapper).executeQuery(...args);
    await command;
    return { rows: [] };
  }

  private current(wrapper: DatabaseConnection): DatabaseConnection {
    return this.kept || this.native.isWaitingForBegin
      ? wrapper
      : gatedConnection(this.native.begun());
  }

  private async takeKeptLease(): Promise<KyselyLease> {
    const lease = await this.takeLease();
    const release = (isClosed: boolean): unknown => {
      if (this.isProvided && this.native.isRolledBack && !isClosed) this.kept = lease;
      return this.kept ? undefined : lease.release(isClosed);
    };
    const { driver, connection, wrapper } = lease;
    return { driver, connection, wrapper, release, commands: commandsThrough(lease) };
  }
}
