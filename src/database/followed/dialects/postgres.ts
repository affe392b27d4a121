import type { EventEmitter } from "node:events";
import type { Socket } from "node:net";
import { read } from "../../../core/errors/inspect.js";
import type { TxOptions } from "../../../core/tx/tx-types.js";
import { standardLevels } from "../../nesting/options.js";
import type { Commands, Lease, Step } from "../lease.js";
import type { Effect } from "../state.js";
import {
  type Answer,
  type Dialect,
  effectOfStep,
  type Question,
  saysUnknown,
  sendThrough,
  sqlOf,
} from "./dialect.js";
import { isCommit, isRollback, isSavepointRollback, quoting, statementsOf } from "./sql-text.js";

/** The protocol layer under a pg client. */
interface Protocol extends EventEmitter {
  readonly stream: Socket;
  connect(portOrPath: number | string, host?: string): void;
  requestSsl(): void;
  cancel(processId: number, secretKey: number): void;
}

interface PgClient {
  readonly connection: Protocol;
  readonly host: string;
  readonly port: number;
  readonly ssl: unknown;
  readonly sslNegotiation?: string;
  readonly processID: number;
  readonly secretKey: number;
  query(sql: string): Promise<unknown>;
  query(sql: string, callback: (error: unknown, result: unknown) => void): void;
  end(callback: () => void): void;
}

/** What the server has said. pg's results leave out the status, and on an error the tags too. */
interface Heard {
  /** From ReadyForQuery: idle, in a transaction, or in a failed one. */
  status: "I" | "T" | "E";
  /** The command tags of the running statement, if they are about the transaction. */
  tags: string[];
}

const heardOn = new WeakMap<PgClient, Heard>();

export function isPgClient(client: unknown): client is PgClient {
  const protocol = read(client, "connection");
  return typeof read(protocol, "on") === "function" && read(protocol, "stream") !== undefined;
}

export class Postgres implements Dialect {
  readonly database = "postgres";
  readonly isolationLevels = standardLevels;
  readonly isServer = true;
  private readonly heard: Heard;

  constructor(
    private readonly client: PgClient,
    private readonly lease: Lease,
  ) {
    this.heard = heardOn.get(client) ?? listen(client);
  }

  async step(step: Step, commands: Commands, options: TxOptions): Promise<Effect> {
    const sql = step === "begin" ? beginSql(options) : sqlOf(step, commands);
    const response = await (sendThrough(commands, step, sql) ?? this.query(sql));
    return effectOfStep(step, response);
  }

  isRejection(error: unknown): boolean {
    const severity = read(error, "severity");
    return severity !== undefined && severity !== "FATAL" && !saysUnknown(read(error, "code"));
  }

  prepare(): undefined {
    if (this.heard.tags.length > 0) this.heard.tags = [];
  }

  effectOf(sql: string, answer: Answer): Effect | Question {
    if (!answer.failed) return effectOf(sql, false, this.heard);
    // pg reports an error before the status arrives, and its own time-outs before the answer.
    return { canWait: false, ask: () => this.askOfFailure(sql, answer.error) };
  }

  mayCommit(sql: string): boolean {
    const statements = statementsOf(sql, quoting.postgres);
    // What follows a ROLLBACK in the same text commits by itself.
    const endsEarly = statements.slice(0, -1).some(isRollback);
    return (
      endsEarly ||
      statements.some((each) => isCommit(each) || /^prepare\s+transaction\b/i.test(each))
    );
  }

  /** The empty statement, which even a failed transaction accepts. */
  drain(): Promise<unknown> {
    return this.query(";");
  }

  /** The protocol's own request. Behind a pooler, `pg_cancel_backend` would get a made-up process. */
  cancel(): Promise<void> {
    const { connection, host, port, ssl, sslNegotiation, processID, secretKey } = this.client;
    const other = new (connection.constructor as new (config: object) => Protocol)({
      ssl,
      sslNegotiation,
    });
    const send = (): void => other.cancel(processID, secretKey);
    return new Promise((resolve) => {
      const finish = (): void => resolve(void other.stream.destroy());
      other.on("error", finish).on("end", finish).on("sslconnect", send);
      other.on("connect", () => {
        if (!ssl) send();
        else if (sslNegotiation !== "direct") other.requestSsl();
      });
      other.stream.setTimeout(5000, finish);
      if (host.startsWith("/")) other.connect(`${host}/.s.PGSQL.${port}`);
      else other.connect(port, host);
    });
  }

  close(): void {
    // `end` tells a pool that the client is gone, but may wait for the server.
    this.client.end(() => undefined);
    this.client.connection.stream.destroy();
  }

  private async askOfFailure(sql: string, error: unknown): Promise<Effect> {
    await this.drain();
    const isAmbiguous = saysUnknown(read(error, "code")) && this.mayCommit(sql);
    return isAmbiguous ? "unknown" : effectOf(sql, true, this.heard);
  }

  query(sql: string): Promise<unknown> {
    if (!this.lease.usesCallbacks) return this.client.query(sql);
    return new Promise((resolve, reject) => {
      this.client.query(sql, (error, result) => (error ? reject(error) : resolve(result)));
    });
  }
}

function beginSql({ isolationLevel, readOnly }: TxOptions): string {
  const isolation = isolationLevel ? ` ISOLATION LEVEL ${isolationLevel}` : "";
  return `BEGIN${isolation}${readOnly ? " READ ONLY" : ""};`;
}

const effectByStatus = { I: "rolled back", T: "open", E: "failed" } as const;

/** One text can hold several statements, and so end the transaction and start another. */
function effectOf(sql: string, failed: boolean, { tags, status }: Heard): Effect {
  // Idle after an ordinary success: something that bypassed the handle has ended the transaction.
  if (tags.length === 0) return status === "I" && !failed ? "unknown" : effectByStatus[status];
  if (tags.includes("PREPARE TRANSACTION")) return "unknown";
  // ROLLBACK TO SAVEPOINT has the same tag as ROLLBACK, so the text tells which each one was.
  const statements = statementsOf(sql, quoting.postgres);
  const rollbacks = statements.filter(isRollback);
  const rollbacksRun = tags.filter((tag) => tag === "ROLLBACK").length;
  const isRolledBack =
    rollbacksRun > rollbacks.length || !rollbacks.slice(0, rollbacksRun).every(isSavepointRollback);
  if (tags.includes("COMMIT")) {
    if (failed || isRolledBack) return "partial";
    return status === "I" ? "committed" : "chained";
  }
  if (!isRolledBack) return effectByStatus[status];
  const hasAutocommitted = status === "I" && !failed && statements.at(-1) !== rollbacks.at(-1);
  return hasAutocommitted ? "partial" : "rolled back";
}

function listen(client: PgClient): Heard {
  const heard: Heard = { status: "T", tags: [] };
  const { connection } = client;
  connection.on("readyForQuery", ({ status }: Heard) => (heard.status = status));
  connection.on("commandComplete", ({ text }: { text: string }) => {
    if (text !== "COMMIT" && text !== "ROLLBACK" && text !== "PREPARE TRANSACTION") return;
    // The listener outlives the transaction, and the list must not grow with the client's age.
    if (heard.tags.length < 1000) heard.tags.push(text);
  });
  heardOn.set(client, heard);
  return heard;
}
