import { read } from "../../../core/errors/inspect.js";
import type { IsolationLevel, TxOptions } from "../../../core/tx/tx-types.js";
import type { SandboxConnection } from "../../nesting/links.js";
import type { Commands, Step } from "../lease.js";
import type { Effect } from "../state.js";

/** What the driver gave for a statement. */
export type Answer =
  | { readonly failed: false; readonly response: unknown }
  | { readonly failed: true; readonly error: unknown };

/** The way to learn an effect that a statement's answer does not show. */
export interface Question {
  /** Whether it can wait until the next statement or step. */
  readonly canWait: boolean;
  /** Asks the server. It throws if the session does not answer. */
  readonly ask: () => Promise<Effect>;
}

/** What the engine needs to know about one database and its driver, for one transaction. */
export interface Dialect {
  /** Absent if the driver is not known. There is then no `query` either, and `readOnly` is refused. */
  readonly database?: SandboxConnection["database"];
  readonly isolationLevels: readonly IsolationLevel[];
  /** Whether the database outlives the connection. */
  readonly isServer: boolean;
  readonly commitsOnDdl?: boolean;

  /** Sends a step. Gives "open", unless the response shows something that the step did not ask for. */
  step(step: Step, commands: Commands, options: TxOptions): Promise<Effect>;
  /** Whether an error from a step means that the database has received the step, and said no. */
  isRejection(error: unknown): boolean;
  /** Undoes what the "begin" step did to the connection beyond the transaction. */
  readonly restore?: (() => void) | undefined;

  /** Called before each of the body's statements. A throw refuses the statement. */
  prepare?(sql: string): Promise<void> | undefined;
  /** What the statement did, or how to find that out. */
  effectOf(sql: string, answer: Answer): Effect | Question;
  /** Whether a question should wait until after `next`, which reads a row count or warnings that asking would change. */
  mayAskAfter?(next: string): boolean;
  /** Whether the statement could have committed, should its answer be lost. */
  mayCommit(sql: string): boolean;
  /** Whether the driver knows, without asking, that no transaction is open. */
  isIdle?(): boolean;

  /** Sends a statement of tackle's straight to the driver. */
  query?(sql: string): Promise<unknown>;
  /** Resolves when a stream that has been started has left the connection. */
  drain?(): Promise<unknown>;
  /** Asks the server, over another connection, to stop the running statement. */
  cancel?(): Promise<unknown> | undefined;
  /** Closes the connection now, whatever it is doing. */
  close(): void;
}

/** The commands are spelt as knex spells them, for those who listen to its events. */
export function sqlOf(step: Step, { name }: Commands): string {
  if (step === "savepoint") return `SAVEPOINT ${name};`;
  if (step === "release") return `RELEASE SAVEPOINT ${name};`;
  if (step === "rollbackTo") return `ROLLBACK TO SAVEPOINT ${name}`;
  return { begin: "BEGIN;", commit: "COMMIT;", rollback: "ROLLBACK" }[step];
}

/** Has the library send a step, if it has a way to. */
export function sendThrough(
  commands: Commands,
  step: Step,
  sql: string,
): Promise<unknown> | undefined {
  return commands.step?.(step) ?? commands.send?.(sql);
}

/** The name of a savepoint that is set before a risky statement. If it is gone afterwards, so is the transaction. */
export const marker = "tackle_marker";

/** In PostgreSQL's protocol, the COMMIT of a failed transaction gets no error, but the tag ROLLBACK. */
export function effectOfStep(step: Step, response: unknown): Effect {
  return step === "commit" && read(response, "command") === "ROLLBACK" ? "rolled back" : "open";
}

/** The SQLSTATEs with which a server says that it does not know whether it committed. */
export function saysUnknown(code: unknown): boolean {
  return code === "08007" || code === "40003";
}
