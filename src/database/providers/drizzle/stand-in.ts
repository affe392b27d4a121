import { read } from "../../../core/errors/inspect.js";
import { Mysql2Handle } from "../../drivers/mysql2/handle.js";
import { PgHandle } from "../../drivers/pg/handle.js";
import { type Lease, transactionKey } from "../../followed/engine.js";
import { ignore } from "../../nesting/failure.js";
import type { NativeTransaction } from "../native-transaction.js";

/** A connection as Drizzle uses one. `command` carries out Drizzle's BEGIN, COMMIT and their like. */
export class DrizzleStandIn {
  readonly on = ignore;
  readonly off = ignore;
  readonly release = ignore;

  private made: PgHandle | Mysql2Handle | undefined;

  constructor(
    private readonly native: NativeTransaction,
    private readonly lease: Lease,
    private readonly command: (sql: string) => Promise<unknown> | undefined,
  ) {}

  get [transactionKey](): unknown {
    return this.native.transaction;
  }

  get connection(): unknown {
    return this.native.transaction ? read(this.handle(), "connection") : this.lease.connection;
  }

  get config(): unknown {
    return read(this.lease.connection, "config");
  }

  query(config: unknown, values: unknown): unknown {
    const isPg = this.lease.driver === "pg";
    const sql = typeof config === "string" ? config : read(config, isPg ? "text" : "sql");
    // For MySQL, Drizzle 0.30 passes the words of a transaction's options as two values.
    const taken = this.command(sql === "??" ? (values as string[]).join("") : String(sql));
    return taken?.then(() => (isPg ? { rows: [] } : [{}])) ?? this.handle().query(config, values);
  }

  execute(config: unknown, values: unknown): unknown {
    return (this.handle() as Mysql2Handle).execute(config, values);
  }

  private handle(): PgHandle | Mysql2Handle {
    const Handle = this.lease.driver === "pg" ? PgHandle : Mysql2Handle;
    return (this.made ??= new Handle(this.native.begun()));
  }
}
