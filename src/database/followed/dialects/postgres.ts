import type { EventEmitter } from "node:events";
import { read } from "../../../core/errors/inspect.js";
import type { TxOptions } from "../../../core/tx/tx-types.js";
import { standardLevels } from "../../nesting/options.js";
import { sharedMap } from "../../nesting/shared-map.js";
import { realClock, timeLimits } from "../../nesting/time-limits.js";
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

/** pg's `Connection`: the layer under a client that writes and reads the protocol's messages. */
interface Protocol extends EventEmitter {
  /** Not always one of Node's sockets: on workerd, pg uses a stand-in with few of their methods. */
  readonly stream: { destroy(): unknown };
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

/**
 * What the server has said about the transaction. We listen to its messages, because pg's results
 * leave out the status, and its errors also leave out the tags of the statements that succeeded.
 */
interface ServerReport {
  /** From the last ReadyForQuery message: idle, in a transaction, or in a failed transaction. */
  status: "I" | "T" | "E";
  /** The command tags since the body's last statement was sent, if they are among `endingTags`. */
  tags: string[];
}

const endingTags = ["COMMIT", "ROLLBACK", "PREPARE TRANSACTION"];

/** A pooled client serves many transactions, and gets our listeners only once. */
const serverReports = (): WeakMap<object, ServerReport> => sharedMap("pgServerReports");

export function isPgClient(client: unknown): client is PgClient {
  const protocol = read(client, "connection");
  return typeof read(protocol, "on") === "function" && read(protocol, "stream") !== undefined;
}

export class Postgres implements Dialect {
  readonly database = "postgres";
  readonly isolationLevels = standardLevels;
  readonly isServer = true;
  private readonly report: ServerReport;

  constructor(
    private readonly client: PgClient,
    private readonly lease: Lease,
  ) {
    this.report = serverReports().get(client) ?? listen(client);
  }

  async step(step: Step, commands: Commands, options: TxOptions): Promise<Effect> {
    const sql = step === "begin" ? beginSql(options) : sqlOf(step, commands);
    const response = await (sendThrough(commands, step, sql) ?? this.query(sql));
    return effectOfStep(step, response);
  }

  isRejection(error: unknown): boolean {
    // Only the server's errors have a severity. A FATAL one ends the session, perhaps after a commit.
    const severity = read(error, "severity");
    return severity !== undefined && severity !== "FATAL" && !saysUnknown(read(error, "code"));
  }

  prepare(): undefined {
    if (this.report.tags.length > 0) this.report.tags = [];
  }

  effectOf(sql: string, answer: Answer): Effect | Question {
    if (!answer.failed) return effectOf(sql, false, this.report);
    // The report is not complete yet. pg passes an error on before the status has arrived, and
    // after its `query_timeout` the statement is even still running.
    return { canWait: false, ask: () => this.askOfFailure(sql, answer.error) };
  }

  mayCommit(sql: string): boolean {
    const statements = statementsOf(sql, quoting.postgres);
    // After a ROLLBACK, the rest of the text runs outside the transaction, and so commits at once.
    const endsEarly = statements.slice(0, -1).some(isRollback);
    return (
      endsEarly ||
      statements.some((each) => isCommit(each) || /^prepare\s+transaction\b/i.test(each))
    );
  }

  /** Waits in line with an empty statement, which even a failed transaction accepts. */
  drain(): Promise<unknown> {
    return this.query(";");
  }

  cancel(): Promise<void> {
    return sendCancelRequest(this.client);
  }

  close(): void {
    // `end` tells a pool that the client is gone. It may wait for the server, so cut the socket too.
    this.client.end(() => undefined);
    this.client.connection.stream.destroy();
  }

  private async askOfFailure(sql: string, error: unknown): Promise<Effect> {
    await this.drain();
    const isAmbiguous = saysUnknown(read(error, "code")) && this.mayCommit(sql);
    return isAmbiguous ? "unknown" : effectOf(sql, true, this.report);
  }

  query(sql: string): Promise<unknown> {
    if (!this.lease.usesCallbacks) return this.client.query(sql);
    return new Promise((resolve, reject) => {
      this.client.query(sql, (error, result) => (error ? reject(error) : resolve(result)));
    });
  }
}

/**
 * Sends the protocol's CancelRequest over a new connection, and resolves when that has closed.
 * `pg_cancel_backend` would not do, because a pooler gives its clients made-up process ids.
 */
async function sendCancelRequest(client: PgClient): Promise<void> {
  const { host, port, ssl, sslNegotiation, processID, secretKey } = client;
  const NativeProtocol = client.connection.constructor as new (config: object) => Protocol;
  const other = new NativeProtocol({ ssl, sslNegotiation });
  const send = (): void => other.cancel(processID, secretKey);
  other.on("sslconnect", send).on("connect", () => {
    if (!ssl) send();
    else if (sslNegotiation !== "direct") other.requestSsl();
  });

  let timer: ReturnType<typeof setTimeout> | undefined;
  try {
    await new Promise<void>((resolve) => {
      other.on("error", resolve).on("end", resolve);
      timer = realClock.setTimeout(resolve, timeLimits.cancelRequest);
      if (host.startsWith("/")) other.connect(`${host}/.s.PGSQL.${port}`);
      else other.connect(port, host);
    });
  } finally {
    realClock.clearTimeout(timer);
    other.stream.destroy();
  }
}

function beginSql({ isolationLevel, readOnly }: TxOptions): string {
  const isolation = isolationLevel ? ` ISOLATION LEVEL ${isolationLevel}` : "";
  return `BEGIN${isolation}${readOnly ? " READ ONLY" : ""};`;
}

const effectByStatus = { I: "rolled back", T: "open", E: "failed" } as const;

/** A text can hold several statements, so it can end the transaction and even start another. */
function effectOf(sql: string, failed: boolean, { tags, status }: ServerReport): Effect {
  // If the session is idle after an ordinary success, a statement that bypassed the handle has
  // ended the transaction, and we cannot tell how.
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
  // Any statement after the last ROLLBACK ran outside a transaction.
  const hasAutocommitted = status === "I" && !failed && statements.at(-1) !== rollbacks.at(-1);
  return hasAutocommitted ? "partial" : "rolled back";
}

function listen(client: PgClient): ServerReport {
  const report: ServerReport = { status: "T", tags: [] };
  const { connection } = client;
  connection.on("readyForQuery", ({ status }: ServerReport) => (report.status = status));
  connection.on("commandComplete", ({ text }: { text: string }) => {
    if (!endingTags.includes(text)) return;
    // Only a statement in one of our transactions empties the list. Without a limit, it would grow
    // for as long as other code uses this client.
    if (report.tags.length < 1000) report.tags.push(text);
  });
  serverReports().set(client, report);
  return report;
}
